"""Emulators in the tests' own process, and ways to keep real-time tests short."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psutil

from somatwin import load_rig
from somatwin.sim.emulators.server import Emulators
from somatwin.sim.emulators.settings import Setup

SAFE_FRAME = bytes.fromhex("FF220800FE00" + "00" * 8 + "19" * 8 + "01" * 8 + "0000000078")
QUICK = {
    "protocol.interval_ms": 200,
    "protocol.order": "alternating",
    "protocol.practice.runs": 0,
    "protocol.calibration": {"runs": 2, "blocks": 1, "pulses": 20},
    "protocol.test": {"trials": 6, "max_pulses": 16},
    "protocol.screen": {"countdown_s": 0.2, "count_up_s": 0, "prompt_s": 0, "rest_s": 0},
    "processing": {"allow_overlap": True, "reject": None, "epoch_ms": {"end": 400}},
    "decoder": {"kind": "single-channel", "n_average": 2},
}


@contextmanager
def served(rig="emulated", overrides=None, pylsl=None):
    """A rig that reaches new emulators, those, and the frames that they have got so far."""
    frames = []
    with closing(Emulators(Setup(load="dummy"), pylsl, frames.append)) as emulators:
        port = {"emulator.port": emulators.addresses.port}
        yield load_rig(rig, (overrides or {}) | port), emulators, frames


def side_by_side(work, cases):
    """Real-time runs mostly wait, so all cases run at once. Gives each case's future."""
    with ThreadPoolExecutor(len(cases)) as pool:
        return {case: pool.submit(work, case) for case in cases}


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
