"""A known recording goes through dropouts, bursts, lost rows and clock steps, as XDF and CSV.

Its first channel holds each sample's true number, so a marker's place can be read off it.
"""

import re
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from recording_files import xdf_of, xdf_stream

import somatwin
from somatwin import InputError
from somatwin.drivers.reading import read_recording
from somatwin.drivers.recordings.recording import ReadOptions

SECONDS = 40


@dataclass
class Known:
    rate_hz: int
    numbers: np.ndarray
    stamps_s: np.ndarray
    events: np.ndarray
    events_s: np.ndarray
    losses: dict
    """From the row after each, to its size."""


def known(rate_hz=250, dropouts=(), steps=(), burst=1, jitter_s=0, drift=0, lost_share=0, seed=0):
    """Dropouts and steps are pairs of a second and a size, in samples and in seconds."""
    rng, numbers = np.random.default_rng(seed), np.arange(SECONDS * rate_hz)
    times_s = 1000 + numbers / rate_hz * (1 + drift)
    arrivals = np.minimum(numbers // burst * burst + burst - 1, numbers[-1])
    stamps_s = times_s[arrivals] + jitter_s * rng.standard_normal(len(numbers))[arrivals]
    stamps_s -= (arrivals - numbers) * 2e-5
    kept = rng.random(len(numbers)) >= lost_share
    for second, size in dropouts:
        start = second * rate_hz // burst * burst
        kept[start : start + -(-size // burst) * burst] = False
    for second, size_s in steps:
        stamps_s[second * rate_hz // burst * burst :] += size_s
    events = np.arange(rate_hz, numbers[-1] - rate_hz, rate_hz // 2)
    events += rng.integers(10, size=len(events))
    missing = np.diff(numbers[kept]) - 1
    losses = {int(row) + 1: int(missing[row]) for row in np.flatnonzero(missing)}
    return Known(rate_hz, numbers[kept], stamps_s[kept], events, times_s[events], losses)


def as_xdf(folder, one, counter=False):
    values = np.column_stack([one.numbers, one.numbers % 256])
    labels = ["Cz", "Counter" if counter else "Pz"]
    signal = xdf_stream("amp", "EEG", one.rate_hz, one.stamps_s, values, labels)
    marks = xdf_stream("marks", "Markers", 0, one.events_s, [str(n) for n in one.events])
    (path := folder / "s.xdf").write_bytes(xdf_of(signal, marks))
    return path


def as_csv(folder, one, counter=False, digits=6):
    marks = np.where(np.isin(one.numbers, one.events), one.numbers, 0)
    columns = [one.stamps_s, one.numbers + 0.25 * (one.numbers % 2), marks, one.numbers % 256]
    header = ",".join(["timestamp", "Cz", "marker", "counter"][: 3 + counter])
    table, formats = np.column_stack(columns[: 3 + counter]), [f"%.{digits}f", "%.2f", "%d", "%d"]
    np.savetxt(folder / "s.csv", table, formats[: 3 + counter], ",", header=header, comments="")
    return folder / "s.csv"


def errors(recording):
    """For each marker's row, by how many samples it is off."""
    numbers = recording.values_uv[:, 0].astype(int)
    return {row: abs(numbers[row] - int(code)) for row, code in recording.markers}


def is_named(row, warnings):
    stretches = re.findall(r"samples? (\d+) to (?:the end \()?(\d+)", " ".join(warnings))
    return any(int(first) <= row <= int(last) for first, last in stretches)


# Mishaps come four seconds apart, as two that undo each other at once are a stall.
SECONDS_APART = st.lists(st.sampled_from(range(6, 36, 4)), max_size=5, unique=True)


@st.composite
def mishaps(draw, *, steps=True):
    seconds = draw(SECONDS_APART)
    cut = draw(st.integers(0, len(seconds))) if steps else len(seconds)
    sizes_s = st.floats(0.02, 3) | st.floats(-3, -0.02)
    return {
        "rate_hz": draw(st.sampled_from([125, 250, 256, 500])),
        "dropouts": [(second, draw(st.integers(1, 120))) for second in seconds[:cut]],
        "steps": [(second, draw(sizes_s)) for second in seconds[cut:]],
        "drift": draw(st.floats(-0.001, 0.001)),
        "seed": draw(st.integers(0, 99)),
    }


STAMPING = st.sampled_from(
    [{}, {"lost_share": 0.03}, {"jitter_s": 0.003}, {"burst": 12}, {"burst": 30, "jitter_s": 0.002}]
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("timing")


@settings(max_examples=60)
@given(mishaps(), STAMPING, st.booleans())
def test_an_xdf_marker_is_on_its_sample_or_its_stretch_is_named(folder, what, how, counter):
    one = known(**what, **how)
    recording = read_recording(as_xdf(folder, one, counter))
    found = errors(recording)
    assert all(off <= 1 or is_named(row, recording.warnings) for row, off in found.items())
    assert len(found) == len(one.events) or any("left out" in w for w in recording.warnings)


@settings(max_examples=60)
@given(mishaps(steps=False), STAMPING, st.booleans())
def test_without_a_clock_step_an_xdf_marker_needs_no_excuse(folder, what, how, counter):
    one = known(**what, **how)
    recording = read_recording(as_xdf(folder, one, counter))
    near = {row + n for gap in recording.gaps for row in gap for n in range(-8, 9)}
    assert all(off <= 1 for row, off in errors(recording).items() if row not in near)
    assert len(recording.markers) >= np.isin(one.events, one.numbers).sum() - len(one.losses)


@settings(max_examples=60)
@given(mishaps(), STAMPING, st.booleans(), st.sampled_from([4, 6]))
def test_a_table_keeps_its_rate_and_its_markers(folder, what, how, counter, digits):
    one = known(**what, **how)
    recording = read_recording(as_csv(folder, one, counter, digits))
    assert recording.rate_hz == one.rate_hz
    assert list(errors(recording).values()) == [0] * np.isin(one.events, one.numbers).sum()
    if "jitter_s" not in how:
        assert all(any(row in gap for gap in recording.gaps) for row in one.losses)


@settings(max_examples=40)
@given(mishaps(steps=False), st.sampled_from([0, 0.03]), st.sampled_from([as_xdf, as_csv]))
def test_every_loss_is_named_with_its_size_and_nothing_else_is(folder, what, lost_share, write):
    one = known(**what, lost_share=lost_share)
    found = read_recording(write(folder, one)).interruptions
    assert {loss.sample: loss.lost for loss in found} == one.losses


@pytest.mark.parametrize("size", [3, 256, 256 + 40, 1000])
@pytest.mark.parametrize("burst", [1, 4])
def test_stamps_show_the_whole_turns_that_a_counter_hides(folder, size, burst):
    one = known(dropouts=[(10, size)], burst=burst, jitter_s=0.003)
    found = read_recording(as_csv(folder, one, counter=True)).interruptions
    assert {loss.sample: loss.lost for loss in found} == one.losses


def test_a_loss_smaller_than_the_jitter_is_found(folder):
    one = known(dropouts=[(20, 2)], jitter_s=0.004)
    [found] = read_recording(as_xdf(folder, one)).interruptions
    assert (found.lost, found.sample) == (2, pytest.approx(5000, abs=10))


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("size_s", [-0.3, -30, 5])
def test_markers_stay_right_through_a_step_of_one_clock_or_of_both(folder, size_s, shared):
    one = known(steps=[(20, size_s)])
    one.events_s[one.events >= 5000] += size_s * shared
    recording = read_recording(as_xdf(folder, one, counter=True))
    assert list(errors(recording).values()) == [0] * len(one.events)
    assert f"step of {abs(size_s):g} s" in recording.interruptions[0].cause


def test_a_stall_that_is_caught_up_loses_nothing(folder):
    one = known()
    one.stamps_s[3000:3200] = one.stamps_s[3199]
    recording = read_recording(as_xdf(folder, one))
    assert (set(errors(recording).values()), recording.gaps) == ({0}, ())


@pytest.mark.parametrize(
    ("rate_hz", "digits"),
    [(256, 3), (512, 3), (600, 3), (900, 3), (1024, 3), (128, 2), (256, 2), (250, 0)],
)
def test_rounded_stamps_give_the_rate_and_no_interruption(folder, rate_hz, digits):
    recording = read_recording(as_csv(folder, known(rate_hz), digits=digits))
    assert (recording.rate_hz, recording.gaps) == (rate_hz, ())


def test_trials_with_pauses_between_them_are_no_bursts(folder):
    one = known(steps=[(second, 2) for second in range(1, SECONDS)])
    recording = read_recording(as_csv(folder, one))
    assert (recording.rate_hz, len(recording.gaps)) == (250, SECONDS - 1)


def test_a_header_that_the_stamps_contradict_is_used_and_questioned(folder):
    path = as_csv(folder, known(125))
    path.write_text("%Sample Rate = 250 Hz\n" + path.read_text())
    recording = read_recording(path)
    assert recording.rate_hz == 250
    assert (
        "says 250 Hz, which was used, but column 'timestamp' gives 125 Hz" in recording.warnings[0]
    )
    assert read_recording(path, ReadOptions(rate_hz=125)).warnings == ()


def test_a_marker_stream_at_the_signals_rate_gives_its_changes(folder):
    stamps_s, levels = np.arange(1000) / 100, np.zeros((1000, 1))
    levels[200:210], levels[500:510] = 1, 2
    signal = xdf_stream("amp", "EEG", 100, stamps_s, np.ones((1000, 2)))
    content = xdf_of(signal, xdf_stream("lines", "Trigger", 100, stamps_s, levels))
    (path := folder / "s.xdf").write_bytes(content)
    assert read_recording(path).markers == ((200, "1"), (500, "2"))


def test_streams_of_one_name_are_chosen_by_type_or_number(folder):
    kinds = {"EEG": 2, "Accelerometer": 3}
    streams = [
        xdf_stream("amp", kind, 100, np.arange(50) / 100, np.ones((50, count)))
        for kind, count in kinds.items()
    ]
    (path := folder / "s.xdf").write_bytes(xdf_of(*streams))
    for wanted, count in {"amp": 2, "eeg": 2, "amp:Accelerometer": 3, "#2": 3}.items():
        assert len(somatwin.inspect(path, stream=wanted).channels) == count
    with pytest.raises(InputError, match="#1 amp:EEG, #2 amp:Accelerometer"):
        somatwin.inspect(path, stream="gaze")


@pytest.mark.parametrize("rate_hz", [250, 500])
@pytest.mark.parametrize("write", [as_csv, as_xdf])
def test_the_coarse_clock_of_windows_invents_no_loss(folder, rate_hz, write):
    one = known(rate_hz)
    one.stamps_s = np.ceil(one.stamps_s * 64) / 64
    recording = read_recording(write(folder, one))
    assert (recording.rate_hz, recording.gaps) == (rate_hz, ())


def test_the_side_before_an_early_step_is_named(folder):
    recording = read_recording(as_xdf(folder, known(steps=[(4, -0.6)])))
    assert is_named(0, recording.warnings)


@pytest.mark.parametrize("declared_hz", [0, 1, 100])
def test_events_count_once_whatever_rate_they_declare_and_wherever_else_they_stand(
    folder, declared_hz
):
    codes, values = np.array([1, 1, 2, 1, 1, 1, 2, 2]), np.zeros((1000, 2))
    values[101:900:100, 1] = codes
    signal = xdf_stream(
        "amp", "EEG", declared_hz and 100, np.arange(1000) / 100, values, ["Cz", "TRIG"]
    )
    rows = np.column_stack([np.arange(8), codes])
    marks = xdf_stream("marks", "Markers", declared_hz, np.arange(1, 9), rows)
    (path := folder / "s.xdf").write_bytes(xdf_of(signal, marks))
    recording = read_recording(path)
    assert recording.rate_hz == 100
    assert list(recording.markers) == [(100 * n, str(code)) for n, code in enumerate(codes, 1)]
