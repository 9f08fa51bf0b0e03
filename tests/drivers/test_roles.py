"""What is not EEG is never decoded, and what is spoilt EEG is named."""

import json

import mne
import numpy as np
import pytest
from recording_files import NAMES, RATE_HZ, as_raw, markers_of, oddball, write_csv

import somatwin
from somatwin.drivers.recordings.roles import role_by_name

_, TRIGGER = oddball()
RNG = np.random.default_rng(1)
NOISE_UV = 10 * RNG.standard_normal((len(TRIGGER), 4))
PULSES = np.convolve(TRIGGER, np.ones(10))[: len(TRIGGER)]
HELD = TRIGGER[np.maximum.accumulate(np.where(TRIGGER, np.arange(len(TRIGGER)), 0))]


def with_fourth(trace):
    return as_raw(np.column_stack([NOISE_UV[:, :3], trace]), markers_of(TRIGGER), [*NAMES, "Oz"])


@pytest.mark.parametrize(
    ("role", "names"),
    {
        "marker": "MarkerValueInt|Trigger 2|STI 014|Status|StimulusType|Event Id|Photodiode|DIN1",
        "counter": "EEG.Counter|Sample Index|Package Num|seq|Epoch",
        "clock": "Time:128Hz|TIME_STAMP_ms|lsl_timestamp|t",
        "battery": "Battery Level|EEG.Battery",
        "motion": "Accel Channel 0|GYROX|MOT.AccX|acc_x|x_dir",
        "quality": "CQ.AF3|RAW_CQ|EEG.RawCq|HSI_TP9|Validation Indicator|Impedance Cz",
        "other": "Right AUX|Delta_TP9|POW.AF3.Theta|Other|Resp|GSR1",
        "eog": "VEOG|EOG left|HEO",
        "eeg": "EEG.AF3|RAW_TP9|EXG Channel 0|EEG 1|Temporal left|A1|Fp1-F7|FC3-REF|Cz (counts)",
    }.items(),
)
def test_names(role, names):
    assert {name: role_by_name(name) for name in names.split("|")} == dict.fromkeys(
        names.split("|"), role
    )


def test_no_electrode_of_any_montage_is_taken_for_something_else():
    names = {
        name
        for kind in mne.channels.get_builtin_montages()
        if "artinis" not in kind
        for name in mne.channels.make_standard_montage(kind).ch_names
    }
    assert len(names) > 1000
    assert [name for name in names if role_by_name(name) != "eeg" and "EOG" not in name] == []


@pytest.mark.parametrize(
    ("trace", "role"),
    [
        (PULSES * 0.37, "marker"),
        (PULSES * 200 + NOISE_UV[:, 3], "marker"),
        (np.roll(TRIGGER, 4) * 200 + NOISE_UV[:, 3], "marker"),
        (HELD * 100 + NOISE_UV[:, 3], "marker"),
        (np.arange(len(TRIGGER)) % 256, "counter"),
        (np.cumsum(RNG.random(len(TRIGGER))), "counter"),
        (100 - np.arange(len(TRIGGER)) // 5000, "marker"),
        (1 + NOISE_UV[:, 3] / 1000, "other"),
    ],
)
def test_a_channel_with_an_electrodes_name_is_known_by_how_it_behaves(trace, role):
    raw = with_fourth(trace)
    assert somatwin.inspect(raw).roles == dict.fromkeys(NAMES, "eeg") | {"Oz": role}
    result = somatwin.analyze(raw)
    assert (result.channels, result.auc_ci[0] < 0.5) == (tuple(NAMES), True)
    assert any("Oz looks like no EEG" in warning for warning in result.warnings)


def test_a_channel_that_mirrors_only_the_class_is_left_out_too():
    raw = with_fourth((PULSES == 2) * 200 + NOISE_UV[:, 3])
    codes = [f"{code}{n // 4 % 20}" for n, code in enumerate(raw.annotations.description)]
    raw.set_annotations(mne.Annotations(raw.annotations.onset, 0, codes))
    classes = {code: "target" if code[0] == "2" else "nontarget" for code in codes}
    assert somatwin.analyze(raw, classes=classes).channels == tuple(NAMES)


def test_a_filtered_channel_of_many_codes_is_left_out_and_is_no_copy_of_itself():
    trigger = np.zeros(len(TRIGGER))
    trigger[200:-200:200] = np.arange(120) % 12 + 1
    raw = as_raw(NOISE_UV, markers_of(trigger.astype(int)), [*NAMES, "Oz"])
    raw.apply_function(lambda _: np.convolve(trigger, np.ones(10))[:-9] * 1e-5, picks=["Oz"])
    classes = {code: "target" if code > 9 else "nontarget" for code in range(1, 13)}
    result = somatwin.analyze(raw.filter(1, 30, verbose="error"), classes=classes)
    assert result.channels == tuple(NAMES)


def test_a_mirror_that_the_user_chooses_stays_with_a_warning():
    result = somatwin.analyze(with_fourth(PULSES * 200 + NOISE_UV[:, 3]), channels=["Oz"])
    assert result.channels == ("Oz",)
    assert any("may be false" in warning for warning in result.warnings)


def test_a_trigger_that_leaks_into_every_channel_is_named():
    raw = as_raw(NOISE_UV[:, :3] + 200 * PULSES[:, np.newaxis], markers_of(TRIGGER))
    assert any("every channel tells" in warning for warning in somatwin.analyze(raw).warnings)


def test_a_strong_response_is_no_mirror():
    values_uv, trigger = oddball()
    values_uv[np.flatnonzero(trigger == 2)[:, np.newaxis] + np.arange(20, 40)] += 300
    assert somatwin.analyze(as_raw(values_uv, markers_of(trigger))).channels == tuple(NAMES)


@pytest.mark.parametrize(
    ("trace", "note", "stays"),
    [
        (np.full(len(TRIGGER), -187_500), "flat: Oz", False),
        (
            np.where(np.arange(len(TRIGGER)) < 500, NOISE_UV[:, 3], 187_500),
            "railed, as 98 %",
            False,
        ),
        (NOISE_UV[:, 3].clip(-15, 15), "railed at times: Oz (13 %", True),
        (NOISE_UV[:, 3] * (np.arange(len(TRIGGER)) < 12_200), "flat at times: Oz (50 %", True),
    ],
)
def test_railed_and_flat_eeg_is_still_eeg_and_is_named(trace, note, stays):
    raw = with_fourth(trace)
    assert somatwin.inspect(raw).roles["Oz"] == "eeg"
    result = somatwin.analyze(raw)
    assert any(note in warning for warning in result.warnings)
    assert ("Oz" in result.channels) == stays


def test_inspect_shows_the_roles(cli, tmp_path):
    path = write_csv(tmp_path / "s.csv", NOISE_UV, TRIGGER, [*NAMES, "Gyro X"])
    others = {"Gyro X": "motion", "time": "clock", "marker": "marker"}
    shown = json.loads(cli("inspect", path, "--json").out)
    assert (shown["roles"], shown["rate_hz"]) == (dict.fromkeys(NAMES, "eeg") | others, RATE_HZ)
    assert "Not EEG: motion" in cli("inspect", path).out
