"""One small oddball recording, and writers that put it into each format."""

import struct

import mne
import numpy as np

RATE_HZ, NAMES = 200, ["Fz", "Cz", "Pz"]


def oddball(events=120, seed=0):
    """Values in µV, shape (samples, channels), and a trigger: 2 for targets, 1 for others."""
    rng = np.random.default_rng(seed)
    samples = (events + 2) * RATE_HZ
    values_uv, trigger = 10 * rng.standard_normal((samples, len(NAMES))), np.zeros(samples, int)
    onsets = (1 + np.arange(events)) * RATE_HZ + rng.integers(20, size=events)
    trigger[onsets] = np.where(np.arange(events) % 4 == 1, 2, 1)
    for onset in np.flatnonzero(trigger == 2):
        values_uv[onset + 60 : onset + 80, 1] += 20
    return values_uv, trigger


def markers_of(trigger):
    return [(int(sample), str(trigger[sample])) for sample in np.flatnonzero(trigger)]


def as_raw(values_uv, markers, names=NAMES):
    info = mne.create_info(names, RATE_HZ, "eeg")
    raw = mne.io.RawArray(values_uv.T * 1e-6, info, verbose="error")
    onsets_s, codes = [sample / RATE_HZ for sample, _ in markers], [code for _, code in markers]
    return raw.set_annotations(mne.Annotations(onsets_s, 0, codes), verbose="error")


def write_csv(path, values_uv, trigger, names=NAMES):
    table = np.column_stack([np.arange(len(trigger)) / RATE_HZ, values_uv, trigger])
    header = ",".join(["time", *names, "marker"])
    np.savetxt(path, table, "%.8g", ",", header=header, comments="", encoding="utf-8")
    return path


def bci2000_bytes(values_uv, trigger, data_format="float32", parameters=()):
    """Version 1.1, with a gain of 0.01 µV, and the code straddling two bytes of the states."""
    lines = [
        "[ State Vector Definition ] ",
        "Running 3 0 0 0",
        "StimulusCode 8 0 0 3",
        "[ Parameter Definition ] ",
        f"Source int SamplingRate= {RATE_HZ}Hz 256Hz 1 % // rate",
        f"Source list ChannelNames= 3 {' '.join(NAMES)} // names",
        "Source floatlist SourceChOffset= 3 0 100 0 0 % %",
        "Source floatlist SourceChGain= 3 0.01 0.01muV 1e-5mV % % %",
        *parameters,
    ]
    rest = "".join(f"{line}\r\n" for line in [*lines, ""])
    first = "BCI2000V= 1.1 HeaderLen= {:6d} SourceCh= 3 StatevectorLen= 2 DataFormat= {}\r\n"
    header = first.format(len(first.format(0, data_format) + rest), data_format) + rest
    frames = np.zeros(len(trigger), [("values", data_format, 3), ("states", "<u2")])
    frames["values"] = np.round(values_uv * 100 + np.array([0, 100, 0]))
    frames["states"] = trigger << 3 | 0b101
    return header.encode() + frames.tobytes()


def xdf_stream(name, kind, rate_hz, stamps_s, values, labels=(), unit="microvolts"):
    """`values` are texts, or numbers of shape (samples, channels)."""
    is_text = isinstance(values, list)
    described = "".join(
        f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label in labels
    )
    info = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate_hz}</nominal_srate>"
        f"<channel_count>{1 if is_text else values.shape[1]}</channel_count>"
        f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )
    rows = (
        [bytes([1, len(text.encode())]) + text.encode() for text in values]
        if is_text
        else [row.tobytes() for row in values.astype("<f4")]
    )
    return info, [struct.pack("<Bd", 8, s) + row for s, row in zip(stamps_s, rows, strict=True)]


def xdf_of(*streams):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    chunks = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, (info, rows) in enumerate(streams, start=1):
        key = struct.pack("<I", number)
        pieces = (rows[start : start + 50] for start in range(0, len(rows), 50))
        chunks += [
            chunk(2, key + info.encode()),
            *(chunk(3, key + struct.pack("<BI", 4, len(p)) + b"".join(p)) for p in pieces),
            chunk(4, key + struct.pack("<dd", 50, 0)),
            chunk(6, key + b"<info></info>"),
        ]
    return b"".join(chunks)


def xdf_bytes(values_uv, markers, signal_names=("amp",)):
    """Signal in mV, and a stream of markers that are stamped a little off the samples."""
    marks_s, codes = [50 + (n + 0.3) / RATE_HZ for n, _ in markers], [code for _, code in markers]
    stamps_s = 50 + np.arange(len(values_uv)) / RATE_HZ
    signals = (
        xdf_stream(name, "EEG", RATE_HZ, stamps_s, values_uv / 1000, NAMES, "millivolts")
        for name in signal_names
    )
    return xdf_of(xdf_stream("cues", "Markers", 0, marks_s, codes), *signals)
