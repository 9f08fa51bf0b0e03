from contextlib import closing

import numpy as np
import psutil
import pytest
from rigs import pygds_port, served

from somatwin import InputError, load_rig
from somatwin.drivers.devices.base import DeviceError
from somatwin.drivers.devices.gusbamp.emulator import filter_table
from somatwin.paradigms.tactile.settings import montage_for
from somatwin.sim.emulators.server import Link
from somatwin.testing.contract import eventually, read_samples

pytestmark = pytest.mark.realtime

CHANNELS = montage_for("right").channels


@pytest.fixture
def emulators():
    with served() as (_, emulators, _):
        yield emulators


def amplifier_at(folder, **changes):
    settings = {"serial": None, "pygds_folder": str(folder)} | changes
    return closing(load_rig("emulated", {"amplifier": settings}).amplifier.open(CHANNELS))


def test_every_setting_is_written_over_what_the_last_program_left(emulators):
    with amplifier_at(emulators.addresses["pygds_folder"]) as amplifier:
        amplifier.start()
        pieces = read_samples(amplifier, 2500)  # past the wrap of the emulator's counter
    with closing(Link(pygds_port(emulators))) as link:
        device = link.ask("configuration")
    flags = ("SamplingRate", "NumberOfScans", "ShortCutEnabled", "CounterEnabled", "TriggerEnabled")
    assert [device[name] for name in flags] == [1200, 64, 0, 1, 0]
    assert device["CommonGround"] == device["CommonReference"] == [1, 1, 0, 0]
    assert not device["InternalSignalGenerator"]["Enabled"]
    inputs = dict(enumerate(device["Channels"], start=1))
    assert [n for n, one in inputs.items() if one["Acquire"]] == [1, 2, 3, 4, 5, 6, 9, 10, 16]
    assert {n: one["BipolarChannel"] for n, one in inputs.items() if one["BipolarChannel"]} == {
        9: 10
    }
    bands = [filter_table("Bandpass")[inputs[n]["BandpassFilterIndex"]] for n in (1, 9)]
    assert [(b["SamplingRate"], b["UpperCutoffFrequency"]) for b in bands] == [
        (1200, 100),
        (1200, 500),
    ]
    assert inputs[16]["BandpassFilterIndex"] == inputs[16]["NotchFilterIndex"] == -1
    values_uv = np.concatenate([piece.values_uv for piece in pieces])
    assert pieces[-1].arrivals[-1][0] == len(values_uv) - 1
    assert values_uv[1200:].std(axis=0).max() < 3


def test_impedances_are_by_name_and_an_error_code_is_none(emulators):
    with amplifier_at(emulators.addresses["pygds_folder"], channels={"P3": 7}) as amplifier:
        impedances_ohm = amplifier.impedances_ohm()
    assert [impedances_ohm[name] for name in ("Fp1", "P3", "Artifact")] == [5000, None, 5800]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rate_hz": 1000}, "rate_hz is 1000, but this g.USBamp offers 32, 64"),
        ({"band_hz": {"high": 70}}, "no bandpass filter of 0.1-70 Hz. It offers .*0.1-100"),
        ({"serial": "UB-2014.01.02"}, "one of the connected amplifiers: UB-0000.00.00"),
    ],
)
def test_what_the_device_lacks_is_named_with_what_it_has(emulators, changes, message):
    with (
        amplifier_at(emulators.addresses["pygds_folder"], **changes) as amplifier,
        pytest.raises(DeviceError, match=message),
    ):
        amplifier.start()


def test_a_device_in_use_is_left_alone_and_a_dead_child_is_noticed(emulators):
    folder, before = emulators.addresses["pygds_folder"], set(psutil.Process().children())
    with amplifier_at(folder) as first, amplifier_at(folder) as second:
        first.start()
        with pytest.raises(DeviceError, match="is in use"):
            second.start()
        [child] = set(psutil.Process().children()) - before
        child.kill()
        with pytest.raises(DeviceError, match="ended with exit status"):
            eventually(lambda: first.read(0.1) and False)


@pytest.mark.parametrize(
    ("module", "message"),
    [
        ("class GDS: ...", "is not g.tec's: the one on PyPI is an unrelated package"),
        ("import neo4j_is_absent", "cannot be imported.*the pygds on PyPI is unrelated"),
        ("print('no DLL')\nConnectedDevices = list\nOpenDevices = None", "nor its DLL"),
    ],
)
def test_a_wrong_or_broken_pygds_is_explained(tmp_path, module, message):
    (tmp_path / "pygds.py").write_text(module)
    with amplifier_at(tmp_path) as amplifier, pytest.raises(DeviceError, match=message):
        amplifier.start()


@pytest.mark.parametrize(
    ("channels", "message"),
    [(["C3", "Oz"], "lacks Oz"), (["P3", "P4"], "both P3 and P4 on input 6")],
)
def test_a_montage_that_the_wiring_cannot_give_is_refused(channels, message):
    with pytest.raises(InputError, match=message):
        load_rig("emulated").amplifier.open(channels)
