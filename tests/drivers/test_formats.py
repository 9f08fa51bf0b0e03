import sys

import edfio
import mne
import mne_bids
import numpy as np
import pybv
import pytest
from recording_files import (
    NAMES,
    RATE_HZ,
    as_raw,
    bci2000_bytes,
    markers_of,
    oddball,
    xdf_bytes,
)

import somatwin
from somatwin import InputError
from somatwin.drivers.reading import read_recording
from somatwin.drivers.recordings.recording import ReadOptions

VALUES_UV, TRIGGER = oddball(events=40)
MARKERS = markers_of(TRIGGER)


def write_bids(root, subject="01", run=1):
    place = mne_bids.BIDSPath(subject=subject, task="oddball", run=run, root=root)
    raw = as_raw(oddball(events=40, seed=run - 1)[0], MARKERS)
    mne_bids.write_raw_bids(raw, place, format="EDF", allow_preload=True, verbose="error")
    return root


def write(path):
    if path.name == "bids":
        write_bids(path)
    elif path.suffix == ".dat":
        path.write_bytes(bci2000_bytes(VALUES_UV, TRIGGER, path.stem))
    elif path.suffix == ".xdf":
        path.write_bytes(xdf_bytes(VALUES_UV, MARKERS))
    elif path.suffix == ".vhdr":  # MNE's export would round some onsets down
        events = [{"onset": n, "description": code, "type": "Comment"} for n, code in MARKERS]
        place = {"fname_base": path.stem, "folder_out": path.parent}
        volts = VALUES_UV.T * 1e-6
        pybv.write_brainvision(data=volts, sfreq=RATE_HZ, ch_names=NAMES, events=events, **place)
    elif ".fif" in path.suffixes:
        as_raw(VALUES_UV, MARKERS).save(path, verbose="error")
    else:
        as_raw(VALUES_UV, MARKERS).export(path, verbose="error")
    return path


@pytest.mark.parametrize(
    "name",
    [
        *("s.edf", "s.bdf", "s.vhdr", "s.set", "s.fif", "s.fif.gz", "s.xdf", "bids"),
        *("int16.dat", "int32.dat", "float32.dat"),
    ],
)
def test_each_format_gives_what_was_written(tmp_path, name):
    recording = read_recording(write(tmp_path / name))
    assert (recording.rate_hz, recording.eeg_channels) == (RATE_HZ, tuple(NAMES))
    assert np.abs(recording.values_uv - VALUES_UV).max() < 0.01
    assert (list(recording.markers), recording.warnings) == (MARKERS, ())


def test_a_trigger_channel_in_a_file_that_does_not_start_at_sample_zero(tmp_path):
    info = mne.create_info([*NAMES, "STI 014"], RATE_HZ, ["eeg", "eeg", "eog", "stim"])
    raw = mne.io.RawArray(np.vstack([VALUES_UV.T * 1e-6, TRIGGER]), info, 777, verbose="error")
    raw.set_annotations(mne.Annotations([0.5], 0, ["begin"])).save(tmp_path / "s_raw.fif")
    recording = read_recording(tmp_path / "s_raw.fif")
    assert (recording.channels, recording.eeg_channels) == (tuple(NAMES), ("Fz", "Cz"))
    assert list(recording.markers) == [(100, "begin"), *MARKERS]
    chosen = read_recording(tmp_path / "s_raw.fif", ReadOptions(events="sti 014"))
    assert list(chosen.markers) == MARKERS


def write_edf(path, unit):
    signal = edfio.EdfSignal(np.tile([-2.0, 2], 300), 100, label="Cz", physical_dimension=unit)
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(1, None, "go")]).write(path)
    return path


@pytest.mark.parametrize(
    ("unit", "size_uv"), [("uV", 2), ("UV", 2), ("mV", 2e3), ("V", 2e6), ("nV", 2e-3), ("", 2)]
)
def test_edf_units_are_obeyed_and_can_be_overridden(tmp_path, unit, size_uv):
    path = write_edf(tmp_path / "s.edf", unit)
    assert read_recording(path).values_uv.max() == pytest.approx(size_uv)
    assert read_recording(path, ReadOptions(unit="mV")).values_uv.max() == pytest.approx(2000)
    assert any("--unit" in warning for warning in somatwin.inspect(path).warnings) == (
        unit not in ("uV", "UV")
    )


def test_events_stay_on_their_samples_across_a_pause_in_edf(tmp_path):
    signal = edfio.EdfSignal(VALUES_UV[:600, 0], 100, label="Cz", physical_dimension="uV")
    notes = [edfio.EdfAnnotation(1, None, "go"), edfio.EdfAnnotation(5.5, None, "stop")]
    edfio.Edf([signal], annotations=notes).write(path := tmp_path / "s.edf")
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(content.replace(b"+5\x14\x14", b"+9\x14\x14").replace(b"+5.5", b"+9.5"))
    recording = read_recording(path)
    assert (recording.markers, recording.warnings) == (((100, "go"), (550, "stop")), ())
    assert [one[:2] for one in recording.interruptions] == [(500, "a pause of 4 s")]


def test_an_edf_header_that_claims_years_is_cut_to_the_file(tmp_path):
    path = write_edf(tmp_path / "s.edf", "uV")
    content = path.read_bytes()
    path.write_bytes(content[:236] + b"99999999" + content[244:])
    recording = read_recording(path)
    assert recording.samples == 600
    assert "header and its size disagree" in recording.warnings[0]


def test_a_cut_fif_file_gives_its_beginning(tmp_path):
    path = write(tmp_path / "s.fif")
    path.write_bytes(path.read_bytes()[:50_001])
    recording = read_recording(path)
    assert 3000 < recording.samples < 4200
    assert np.allclose(recording.values_uv, VALUES_UV[: recording.samples], atol=1e-4)
    assert "cut short" in recording.warnings[0]


def test_cut_brainvision_that_stores_channel_by_channel_is_refused(tmp_path):
    path = write(tmp_path / "s.vhdr")
    layout = f"=VECTORIZED\nDataPoints={len(TRIGGER) + 1}"
    path.write_bytes(path.read_bytes().replace(b"=MULTIPLEXED", layout.encode()))
    with pytest.raises(InputError, match="the last channels are missing"):
        read_recording(path)


def test_two_eeg_streams_need_a_choice(tmp_path):
    (tmp_path / "s.xdf").write_bytes(xdf_bytes(VALUES_UV, MARKERS, ["left", "right"]))
    with pytest.raises(InputError, match=r"#2 left:EEG, #3 right:EEG\. Give --stream"):
        read_recording(tmp_path / "s.xdf")
    chosen = read_recording(tmp_path / "s.xdf", ReadOptions(stream="Right", events="cues"))
    assert list(chosen.markers) == MARKERS


def test_bci2000_parameters_with_labels_escapes_and_nesting(tmp_path):
    lines = [
        "A matrix Cells= { r1 r2 } 2 a%20b % { matrix 1 2 x y } 100%% // a comment",
        "A list Endless= 99999999999 1 2",
    ]
    (tmp_path / "s.dat").write_bytes(bci2000_bytes(VALUES_UV, TRIGGER, parameters=lines))
    parameters = read_recording(tmp_path / "s.dat").parameters
    assert parameters["Cells"] == (("a b", ""), ((("x", "y"),), "100%"))
    assert "Endless" not in parameters


def test_a_bci2000_file_is_not_taken_for_the_brainvision_file_of_its_name(tmp_path):
    write(tmp_path / "int16.vhdr")
    assert read_recording(write(tmp_path / "int16.dat")).format == "BCI2000"
    assert read_recording(tmp_path / "int16.eeg").format == "BrainVision"


def test_a_bids_folder_is_analysed_one_person_at_a_time(tmp_path):
    for run in (10, 2):
        write_bids(tmp_path, run=run)
    files = somatwin.analyze(tmp_path).files
    assert [name.split("_")[2] for name in files] == ["run-2", "run-10"]
    with pytest.raises(InputError, match="holds 2 recordings"):
        somatwin.inspect(tmp_path)
    with pytest.raises(InputError, match=r"several people \(sub-01, sub-02\)"):
        somatwin.analyze(write_bids(tmp_path, subject="02"))
    assert somatwin.inspect(tmp_path / "sub-02").events == {"1": 30, "2": 10}


@pytest.mark.parametrize(("name", "library"), [("s.xdf", "pyxdf"), ("s.hdf5", "h5py")])
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, library):
    (path := tmp_path / name).write_bytes(b"content")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=f"needs {library}, which comes with the extra 'formats'"):
        read_recording(path)


@pytest.mark.parametrize("content", [b"", b"hello\n" * 200])
@pytest.mark.parametrize(
    "ending",
    [
        "cnt",
        "hdf5",
        "edf",
        "bdf",
        "gdf",
        "vhdr",
        "set",
        "fif",
        "xdf",
        "dat",
        "mat",
        "csv",
        "eeg",
        "docx",
    ],
)
def test_a_file_that_is_something_else_gets_one_message(cli, tmp_path, ending, content):
    (tmp_path / f"s.{ending}").write_bytes(content)
    ended = cli("inspect", tmp_path / f"s.{ending}", "--json")
    assert (ended.status, ended.out, ended.err.count("\n")) == (2, "", 1)
    assert f"s.{ending}" in ended.err
