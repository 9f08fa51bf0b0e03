import hdf5storage
import numpy as np
import pytest
from scipy.io import savemat

from somatwin import InputError
from somatwin.drivers.reading import read_recording
from somatwin.drivers.recordings.recording import ReadOptions

CSV = "time,Cz,Pz,Marker\n0.000,1.5,-2.25,0\n0.004,3,4,2\n0.008,5,6,2\n0.012,7,8,1\n"


def read(tmp_path, content, **options):
    path = tmp_path / "recording.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_recording(path, ReadOptions(**options))


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t"),
        CSV.replace(",", " , "),
        CSV.replace("\n", "\r\n"),
        CSV.replace("\n", ",\n"),
        CSV.replace("\n", "\n\n,,,\n"),
        CSV.replace("time", "TIME (s)").replace("Marker", "TRIGGER"),
        CSV.replace("time", "time_ms").replace("0.0", ""),
        CSV.replace(",0\n", ",\n").replace(",2\n", ",2.0\n"),
        CSV.replace("Marker\n", "Marker\ns,µV,[uV],(code)\n"),
        CSV.replace("\n", ",fine\n").replace("fine", "Remarks", 1),
        CSV.replace("Marker\n", "Marker\n,-,-,-\n"),
        "Session 4, left arm\n\n" + CSV,
        f"```csv\n{CSV}```\n",
        CSV + "Total,16.5,15.75,5\n",
        CSV.replace("-2.25", "(2.25)"),
        CSV.replace("-2.25", "2.25-"),
        CSV.replace(",", "  "),
        ("Müller, 5 µV\n" + CSV).encode("cp1252"),
        *(CSV.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be")),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    recording = read(tmp_path, content)
    assert (recording.rate_hz, recording.channels) == (250, ("Cz", "Pz"))
    assert recording.values_uv.tolist() == [[1.5, -2.25], [3, 4], [5, 6], [7, 8]]
    assert recording.markers == ((1, "2"), (3, "1"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("Cz\n", "no columns"),
        ("time,Cz\n", "no rows of numbers"),
        (CSV.split("\n", 1)[1], "line 1: numbers where the header"),
        (CSV.replace("5,6", "5,six"), "line 4, column 'Pz': 'six'"),
        (CSV.replace("3,4,", "3,"), "line 3: 3 cells"),
        (CSV.replace("time", "Oz"), "--rate"),
        (CSV.replace("0.0", ""), "0.25 Hz is outside"),
        (CSV.replace("Pz", "Event"), "several columns could hold the events"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("cells", ['"30,001.5";1.5', "30.001,5;1,5", "30 001,5;1,5"])
def test_grouped_digits(tmp_path, cells):
    recording = read(tmp_path, f"Cz;Pz\n{cells}\n{cells}\n", rate_hz=250)
    assert recording.values_uv[0].tolist() == [30_001.5, 1.5]


def test_the_rate_can_be_given(tmp_path):
    assert read(tmp_path, CSV.replace("time", "Oz"), rate_hz=512).rate_hz == 512


def test_a_cut_last_line_is_left_out_with_a_warning(tmp_path):
    recording = read(tmp_path, CSV + "0.016,9")
    assert len(recording.values_uv) == 4
    assert "line 6" in recording.warnings[0]


@pytest.mark.parametrize("turned", [False, True])
def test_mat_files_read_either_way_round(tmp_path, turned):
    y = np.arange(10.0).reshape(5, 2)
    savemat(
        tmp_path / "s.mat",
        {"fs": np.uint8(250), "y": y.T if turned else y, "trig": [0, -1, 0, 1, 1]},
    )
    recording = read_recording(tmp_path / "s.mat")
    assert np.array_equal(recording.values_uv, y)
    assert (recording.rate_hz, recording.markers) == (250, ((1, "-1"), (3, "1")))


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"data": np.zeros((5, 2))}, "found data"),
        ({"y": np.zeros((5, 2)), "trig": np.zeros(4), "fs": 250}, "trig has 4 values"),
        ({"y": np.zeros((5, 2)), "trig": np.zeros(5)}, "--rate"),
    ],
)
def test_a_mat_file_of_another_layout_is_described(tmp_path, variables, message):
    savemat(tmp_path / "s.mat", variables)
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "s.mat")


def test_units_in_the_header_are_converted_and_can_be_overridden(tmp_path):
    content = CSV.replace("Cz", "Cz (mV)").replace("Pz", "Pz_uV")
    recording = read(tmp_path, content)
    assert (recording.channels, recording.values_uv[0].tolist()) == (("Cz", "Pz"), [1500, -2.25])
    assert read(tmp_path, content, unit="0.5uV").values_uv[0].tolist() == [0.75, -1.125]
    assert read(tmp_path, CSV.replace("Cz", "EOG_V")).channels == ("EOG_V", "Pz")


def test_any_column_can_hold_the_events(tmp_path):
    recording = read(tmp_path, CSV.replace("Marker", "Photodiode"), events="photodiode")
    assert (recording.channels, recording.markers) == (("Cz", "Pz"), ((1, "2"), (3, "1")))


def test_a_pause_in_the_time_stamps_is_a_gap_and_leaves_the_rate_alone(tmp_path):
    recording = read(tmp_path, CSV + "60.000,1,2,0\n60.004,3,4,0\n")
    assert (recording.rate_hz, recording.gaps) == (250, (range(4, 5),))


@pytest.mark.parametrize("stored", ["C3", "c3", "C3..", " C3  ", "EEG C3", "EEG C3-REF", "C3-Ref"])
def test_channel_names_match_however_they_are_decorated(tmp_path, stored):
    recording = read(tmp_path, CSV.replace("Pz", stored))
    assert recording.columns(["C3", "eeg cz-ref"]) == [1, 0]


def test_channels_of_one_name_are_told_apart(tmp_path):
    assert read(tmp_path, CSV.replace("Pz", "Cz")).channels == ("Cz", "Cz (2)")


def save_v73(path, variables):
    hdf5storage.savemat(str(path), variables, format="7.3", store_python_metadata=False)


@pytest.mark.parametrize("turned", [False, True])
def test_mat_v73(tmp_path, turned):
    y = np.arange(10.0).reshape(5, 2)
    trig = np.array([[0.0, -1, 0, 1, 1]])
    save_v73(tmp_path / "s.mat", {"fs": 250.0, "y": y.T if turned else y, "trig": trig})
    recording = read_recording(tmp_path / "s.mat")
    assert np.array_equal(recording.read(1, 4), y[1:4])
    assert (recording.rate_hz, recording.markers) == (250, ((1, "-1"), (3, "1")))


def cells(*matrices):
    array = np.empty((1, len(matrices)), object)
    for position, matrix in enumerate(matrices):
        array[0, position] = matrix
    return array


def tactile_fields(marks=(1, 2), **changes):
    block = np.ones((100, 8))
    block[:, 7] = 0
    block[[10, 50], 7] = marks
    return {
        "sampleRate": 1200.0,
        "focus": "PV",
        "stimParam": np.array([[8.0, 250], [9, 250]]),
        "sequence": np.array([1.0, 2, 1, 2]),
        "blockData": cells(block, block),
        "pauseData": cells(np.zeros((30, 8)), np.zeros((20, 8))),
    } | changes


@pytest.mark.parametrize("save", [savemat, save_v73])
@pytest.mark.parametrize("changes", [{}, {"marks": (1, 1)}, {"focus": 2.0}])
def test_the_tactile_fields_give_the_attended_site_and_the_commands(tmp_path, save, changes):
    save(tmp_path / "run.mat", tactile_fields(**changes))
    recording = read_recording(tmp_path / "run.mat")
    assert (recording.samples, recording.artifact_channel) == (250, "Artifact")
    assert recording.parameters["focus"] == ("volar", "volar")
    assert recording.parameters["stimParam"] == (("8", "250"), ("9", "250"))
    codes = ["dorsal/ignored", "volar/attended"] * 2
    assert recording.markers == tuple(zip([10, 50, 140, 180], codes, strict=True))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"blockData": np.zeros((100, 5))}, "blockData holds 100 × 5.*found sampleRate"),
        ({"focus": "up"}, "names no site"),
        ({"marks": (2, 1)}, "disagree with the 4 sites in sequence"),
        ({"marks": (1, 7)}, "marked '7'"),
    ],
)
def test_other_tactile_layouts_are_described(tmp_path, changes, message):
    savemat(tmp_path / "run.mat", tactile_fields(**changes))
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "run.mat")


@pytest.mark.parametrize("cell", ["", "NaN", "#VALUE!"])
def test_a_table_of_gugers_eleven_rows_keeps_its_samples_in_place_around_a_bad_cell(tmp_path, cell):
    codes = np.where(np.arange(600) % 40 == 10, 3, 0)
    rows = np.vstack([np.arange(600) / 256, np.arange(4800).reshape(8, 600) / 10, codes, codes > 0])
    cells = [[f"{value:.5g}" for value in row] for row in rows]
    cells[2][99] = cell
    (path := tmp_path / "run.csv").write_text("\n".join(map(",".join, cells)))
    recording = read_recording(path)
    assert (recording.rate_hz, recording.channels[1], len(recording.markers)) == (256, "Cz", 15)
    assert recording.values_uv[98:101, 1] == pytest.approx([69.8, np.nan, 70], nan_ok=True)
    assert "row 3 of the numbers, column 100" in recording.warnings[1]
    cells[10][5] = cell
    path.write_text("\n".join(map(",".join, cells)))
    with pytest.raises(InputError, match="column 6 needs a number"):
        read_recording(path)
