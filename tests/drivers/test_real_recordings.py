"""Every real recording, against another reader or, failing that, against the file's bytes."""

import csv
import re
import struct
from collections import Counter

import edfio
import numpy as np
import pytest
from BCI2kReader.BCI2kReader import BCI2kReader
from scipy.io import loadmat

import somatwin
from somatwin.analysis.epochs import collect_epochs
from somatwin.drivers.reading import read_recording


def each(real_data, pattern, count):
    paths = sorted(real_data.glob(pattern))
    assert len(paths) == count
    return [(path, read_recording(path)) for path in paths]


def rises(levels):
    levels = np.ravel(levels).astype(int)
    starts = [n for n, level in enumerate(levels) if level and (n == 0 or level != levels[n - 1])]
    return [(n, str(levels[n])) for n in starts]


def test_edf(real_data):
    for path, recording in each(real_data, "*/S001R*.edf", 5) + each(real_data, "*/test.edf", 1):
        edf = edfio.read_edf(path)
        signals = [signal for signal in edf.signals if signal.label != "Status"]
        assert recording.rate_hz == signals[0].sampling_frequency
        assert recording.channels == tuple(signal.label.rstrip(".") for signal in signals)
        assert {signal.physical_dimension for signal in signals} == {"uV"}
        assert np.allclose(recording.values_uv.T, [signal.data for signal in signals])
        notes = [(round(note.onset * recording.rate_hz), note.text) for note in edf.annotations]
        assert sorted(m for m in recording.markers if not m.code.isdigit()) == sorted(notes)


def test_edf_with_several_rates_and_units(real_data):
    path = real_data / "formats" / "test_uneven_samp.edf"
    recording, in_volts = read_recording(path), edfio.read_edf(path).signals[0]
    assert (recording.rate_hz, recording.units) == (100, ("V", "µV"))
    assert np.allclose(recording.values_uv[:, 0], 1e6 * in_volts.data)
    assert "resampled to 100 Hz" in recording.warnings[0]


def test_bdf(real_data):
    [(path, recording)] = each(real_data, "*/*.bdf", 1)
    *signals, status = edfio.read_bdf(path).signals
    assert (recording.rate_hz, recording.channels) == (500, ("C3", "C4", "Cz"))
    assert np.allclose(recording.values_uv.T, [signal.data for signal in signals])
    assert list(recording.markers) == rises(status.digital & 0xFFFF)


def test_brainvision(real_data):
    recording = read_recording(real_data / "formats" / "test.eeg")
    counts = np.fromfile(real_data / "formats" / "test.eeg", "<i2").reshape(-1, 32)
    assert (recording.rate_hz, recording.channels[:2]) == (1000, ("FP1", "FP2"))
    assert np.allclose(recording.values_uv[:, :26], 0.5 * counts[:, :26])
    marks = re.findall(r"=Stimulus,(S\d+),(\d+)", (real_data / "formats/test.vmrk").read_text())
    assert len(marks) == 7
    assert {(int(at) - 1, code) for code, at in marks} <= set(recording.markers)


def test_gdf(real_data):
    for path, recording in each(real_data, "ssvep/*.gdf", 3):
        content = path.read_bytes()
        (samples,) = struct.unpack_from("<q", content, 236)
        stored = np.frombuffer(content, "<f8", 8 * samples, 9 * 256).reshape(-1, 8)
        table = 9 * 256 + stored.nbytes
        (count,) = struct.unpack_from("<I", content, table + 4)
        places = np.frombuffer(content, "<u4", count, table + 8).astype(int) - 1
        codes = np.frombuffer(content, "<u2", count, table + 8 + 4 * count)
        events = [(n, str(code)) for n, code in zip(places, codes, strict=True) if 0 <= n < samples]
        assert (recording.rate_hz, recording.channels[0]) == (256, "Oz")
        low_uv, high_uv = np.frombuffer(content, "<f8", 16, 256 + 104 * 8).reshape(2, 8)
        low, high = np.frombuffer(content, "<i8", 16, 256 + 120 * 8).reshape(2, 8)
        expected_uv = low_uv + (stored - low) * (high_uv - low_uv) / (high - low)
        assert np.allclose(recording.values_uv, expected_uv)
        assert sorted(recording.markers) == sorted(events)
        assert Counter(code for _, code in events)["33025"] == 8


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::PendingDeprecationWarning")
def test_bci2000(real_data):
    for path, recording in each(real_data, "*/*.dat", 5):
        with BCI2kReader(str(path)) as other:
            assert recording.rate_hz == other.samplingrate
            assert np.allclose(recording.values_uv.T, other.signals, atol=1e-3)
            assert list(recording.markers) == rises(other.states["StimulusCode"])
            for name in recording.states:
                assert np.array_equal(recording.states[name], np.ravel(other.states[name])), name


def test_the_speller_files_give_their_matrix_and_text(real_data):
    first, second = (recording for _, recording in each(real_data, "matrix-speller/*.dat", 2))
    assert first.parameters["TextToSpell"] + second.parameters["TextToSpell"] == "T3OF6MK?"
    matrix = "".join(row[0] for row in first.parameters["TargetDefinitions"])
    assert matrix == "ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789?"
    assert first.parameters["NumMatrixRows"] == ("6",)
    assert sum(first.states["StimulusType"][sample] for sample, _ in first.markers) == 4 * 15 * 2


def test_old_bci2000_files_take_their_names_from_the_list_beside_them(real_data):
    assert read_recording(real_data / "movement" / "eeg1_1.dat").columns(["C3", "Cz"]) == [8, 10]


def test_mat(real_data):
    for path, recording in each(real_data, "p300-flashes/*.mat", 2):
        assert recording.rate_hz == 250
        assert np.array_equal(recording.values_uv, loadmat(path)["y"])
        assert Counter(code for _, code in recording.markers) == {"1": 150, "-1": 1050}


def test_csv(real_data):
    for path, recording in each(real_data, "oddball-csv/*.csv", 3):
        names, *rows = csv.reader(path.read_text().splitlines())
        table = np.array(rows, float)
        assert (recording.rate_hz, list(recording.channels)) == (256, names[1:-1])
        assert np.array_equal(recording.values_uv, table[:, 1:-1])
        assert (list(recording.markers), recording.gaps) == (rises(table[:, -1]), ())


def test_xdf(real_data):
    minimal = read_recording(real_data / "formats" / "minimal.xdf")
    assert (minimal.rate_hz, minimal.samples) == (10, 9)
    assert minimal.values_uv[:2].tolist() == [[192, 255, 238], [12, 22, 32]]
    assert minimal.markers[1] == (2, "Hello")  # the streams' clocks differ by 0.1 s
    resets = read_recording(real_data / "formats" / "clock_resets.xdf")
    assert (resets.samples, len(resets.markers), len(resets.gaps)) == (27_815, 175, 1)
    assert "its time stamps give 92.9 Hz" in resets.warnings[-1]


def test_only_the_ssvep_files_have_implausible_amplitudes(real_data):
    for folder in ("imagery", "matrix-speller", "movement", "oddball-csv", "p300-flashes", "ssvep"):
        path = next(p for p in sorted((real_data / folder).iterdir()) if p.stat().st_size > 1e5)
        warned = any("implausible" in warning for warning in somatwin.inspect(path).warnings)
        assert warned == (folder == "ssvep")
    assert not any("implausible" in w for w in somatwin.inspect(path, unit="mV").warnings)


@pytest.mark.parametrize(
    "name",
    [
        "rest/S001R01.edf",
        "formats/test_bdf_stim_channel.bdf",
        "formats/clock_resets.xdf",
        "formats/test.eeg",
        "movement/eeg1_1.dat",
        "oddball-csv/data_2017-02-04-15_45_13.csv",
        "ssvep/subject01_2012.07.06-19.02.16.gdf",
    ],
)
def test_a_truncated_file_gives_its_beginning_and_a_warning(real_data, tmp_path, name):
    path = real_data / name
    for part in path.parent.glob(f"{path.stem}.*"):
        (tmp_path / part.name).write_bytes(part.read_bytes())
    (tmp_path / path.name).write_bytes(path.read_bytes()[: path.stat().st_size // 2 + 3])
    whole, cut = read_recording(path), read_recording(tmp_path / path.name)
    assert 0.35 < cut.samples / whole.samples < 0.55
    assert np.array_equal(cut.values_uv, whole.read(0, cut.samples))
    assert any(re.search("cut short|not closed", warning) for warning in cut.warnings)


def test_the_two_runs_of_gugers_speller_follow_each_other(real_data):
    for path, recording in each(real_data, "p300-two-runs/*.mat", 2):
        runs = loadmat(path)[path.stem][0, 0]
        rows = np.hstack([runs["train"], runs["test"]])
        assert (recording.rate_hz, len(recording.markers)) == (256, 1800)
        assert np.array_equal(recording.values_uv, rows[1:9].T)
        assert "were taken to be Fz Cz" in recording.warnings[0]
        assert collect_epochs([recording], None, None, None).is_target.sum() == 300


def test_the_64_channel_speller_says_what_was_assumed(real_data):
    for path, recording in each(real_data, "p300-64-channels/*.mat", 4):
        assert np.array_equal(recording.values_uv, loadmat(path)["signal"])
        assert (recording.rate_hz, recording.channels[10], recording.channels[50]) == (
            240,
            "Cz",
            "Pz",
        )
        assert "the rate was taken to be 240 Hz" in recording.warnings[1]
        assert collect_epochs([recording], None, None, ["Cz"]).is_target.sum() == 90
