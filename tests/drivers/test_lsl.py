import json
import subprocess
import sys
import time
import uuid
from contextlib import closing

import numpy as np
import pytest

from somatwin import InputError, load_rig
from somatwin.core.events import Trial
from somatwin.core.safety import Pulse
from somatwin.core.session.messages import Record, SetTimer, Stimulate, Timer
from somatwin.drivers.devices.base import DeviceError
from somatwin.drivers.devices.lsl import driver as lsl_amplifier
from somatwin.drivers.devices.lsl.library import LOOPBACK_SESSION, import_pylsl
from somatwin.drivers.devices.lsl.markers import MarkerOutlet
from somatwin.testing.contract import eventually, read_samples

pytestmark = [pytest.mark.lsl, pytest.mark.realtime]
BLOCK = np.arange(30, dtype=np.float32).reshape(10, 3)


class Source:
    """A stream of three channels at 200 Hz."""

    def __init__(self, pylsl, labels=("cz", "C3", "Counter"), unit="microvolts"):
        self.name, self.clock = uuid.uuid4().hex, pylsl.local_clock
        info = pylsl.StreamInfo(self.name, "EEG", 3, 200, "float32", source_id=self.name)
        if labels:
            info.set_channel_labels(list(labels))
            info.set_channel_units(unit)
        self.outlet = pylsl.StreamOutlet(info)

    def amplifier(self, **changes):
        settings = {"stream": self.name, "rate_hz": 200, "max_delay_ms": 1000} | changes
        return closing(
            load_rig("emulated-lsl", {"amplifier": settings}).amplifier.open(["C3", "Cz"])
        )


def values_of(pieces):
    return np.concatenate([piece.values_uv for piece in pieces])


def test_streams_are_confined_to_this_computer(pylsl):
    assert Source(pylsl).outlet.get_info().session_id() == LOOPBACK_SESSION


def test_confinement_that_comes_too_late_is_refused():
    code = """
import pylsl
from somatwin.drivers.devices.lsl import library
pylsl.set_config_content(library.LOOPBACK_CONFIG.replace(library.LOOPBACK_SESSION, "earlier"))
pylsl.StreamOutlet(pylsl.StreamInfo("first use", source_id="first use"))
library.confine_to_loopback()
"""
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "RunError: LSL cannot be confined" in ended.stderr


@pytest.mark.parametrize(
    ("source", "changes", "scale"),
    [
        ({"unit": "µV"}, {}, 1),
        ({"unit": "Volts"}, {}, 1e6),
        ({"labels": None}, {"unit": "mV", "channels": {"C3": 2, "Cz": 1}}, 1e3),
    ],
)
def test_channels_are_found_and_scaled_to_microvolts(pylsl, source, changes, scale):
    source = Source(pylsl, **source)
    with source.amplifier(**changes) as amplifier:
        amplifier.start()
        source.outlet.push_chunk(BLOCK)
        np.testing.assert_allclose(values_of(read_samples(amplifier, 10)), scale * BLOCK[:, [1, 0]])


@pytest.mark.parametrize(
    ("source", "changes", "message"),
    [
        ({"unit": "counts"}, {}, "gives its unit as 'counts'. Set amplifier.unit"),
        ({"labels": ("Cz", "C4", "P3")}, {}, "no channels called C3. Its 3 are Cz, C4, P3"),
        ({}, {"rate_hz": 1200}, "runs at 200 Hz, and amplifier.rate_hz is 1200"),
        ({}, {"stream": "absent", "wait_s": 0.1}, "absent was not found in 0.1 s"),
    ],
)
def test_a_stream_that_does_not_fit_is_explained(pylsl, source, changes, message):
    source = Source(pylsl, **source)
    with source.amplifier(**changes) as amplifier, pytest.raises(DeviceError, match=message):
        amplifier.start()


@pytest.mark.parametrize(("changes", "resumes_at"), [({}, 110), ({"counter": "Counter"}, 50)])
def test_lost_samples_leave_a_gap(pylsl, changes, resumes_at):
    source, block = Source(pylsl), BLOCK.copy()
    with source.amplifier(**changes) as amplifier:
        amplifier.start()
        now_s = source.clock()
        for first_count, stamp_s in ((1, now_s), (51, now_s + 0.55)):
            block[:, 2] = first_count + np.arange(10)
            source.outlet.push_chunk(block, stamp_s)
        assert read_samples(amplifier, 20)[-1].arrivals[-1][0] == resumes_at + 9


def test_streams_of_one_name_are_chosen_by_type_and_then_by_source(pylsl):
    source = Source(pylsl)
    others = [pylsl.StreamOutlet(pylsl.StreamInfo(source.name, "Gyro", 3, 50, source_id="gyro"))]
    with source.amplifier() as amplifier:
        amplifier.start()
        assert "(EEG)" in amplifier.describe()["Stream"]
    others.append(pylsl.StreamOutlet(pylsl.StreamInfo(source.name, "EEG", 3, 99, source_id="two")))
    with source.amplifier(source_id="two") as amplifier, pytest.raises(DeviceError, match="99 Hz"):
        amplifier.start()


def test_a_rig_that_chooses_no_stream_stores_no_such_key():
    """They would enter its fingerprint, and a clearance from 0.1.0 would no longer hold."""
    assert "source_id" not in load_rig("emulated-lsl").model_dump()["amplifier"]
    chosen = load_rig("emulated-lsl", {"amplifier.source_id": "a"})
    assert chosen.fingerprint != load_rig("emulated-lsl").fingerprint


def test_late_samples_count_as_lost_and_then_as_a_fault(pylsl, monkeypatch):
    monkeypatch.setattr(lsl_amplifier, "_LATE_FOR_GOOD_S", 0.2)
    source = Source(pylsl)

    def late_samples_pass():
        source.outlet.push_chunk(BLOCK, source.clock() - 3)
        return amplifier.read(0.1)

    with source.amplifier() as amplifier:
        amplifier.start()
        with pytest.raises(DeviceError, match="behind its time stamps"):
            eventually(late_samples_pass)


def test_a_lost_stream_is_a_fault(pylsl):
    source = Source(pylsl)
    with source.amplifier() as amplifier:
        amplifier.start()
        del source.outlet
        with pytest.raises(DeviceError, match="was lost"):
            eventually(lambda: amplifier.read(0.1))


def test_markers_tell_of_pulses_and_decisions_at_their_own_time(pylsl):
    name = uuid.uuid4().hex
    with closing(MarkerOutlet(name, ("dorsal", "volar"))) as outlet:
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=30)[0], recover=False)
        inlet.open_stream(30)
        commands = [
            Stimulate(4, Pulse("volar", 9, 250)),
            SetTimer(0),
            Record(Trial(0, 1, {}, 0, 0)),
        ]
        outlet(Timer(time.perf_counter_ns() - 100 * 10**9), commands)
        ([pulse], stamp_s), ([decision], _) = inlet.pull_sample(30), inlet.pull_sample(30)
    assert json.loads(pulse) == {"event": "pulse", "id": 4, "site": "volar"}
    assert json.loads(decision) == {"event": "decision", "choice": "volar", "target": "dorsal"}
    assert 99 < pylsl.local_clock() - stamp_s < 160


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(InputError, match="the extra 'lsl'"):
        import_pylsl()
