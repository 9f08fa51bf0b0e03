"""Time and peak memory for analysing an hour of 64 channels at 1200 Hz, beside MNE's usual way.

    python benchmarks/large_recording.py [--minutes 60] [--interval-ms 750] [FORMAT]...

Each file is made in a temporary folder (up to 2.3 GB), and each job runs in a process of its own.
"""

import argparse
import multiprocessing
import struct
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from somatwin.core.arrays import Floats, Ints

CHANNELS, RATE_HZ = 64, 1200
NAMES = [f"E{number}" for number in range(CHANNELS)]


@dataclass(frozen=True)
class Oddball:
    minutes: int
    interval_ms: float

    @property
    def trigger(self) -> Ints:
        trigger = np.zeros(self.minutes * 60 * RATE_HZ, np.uint8)
        slots = trigger[RATE_HZ : -RATE_HZ : round(self.interval_ms * RATE_HZ / 1000)]
        slots[:] = 1 + (np.random.default_rng(0).random(len(slots)) < 0.2)
        return trigger

    def pieces(self) -> Iterator[tuple[int, Floats, Ints]]:
        """A minute at a time: the first index, noise in µV, and the trigger."""
        rng = np.random.default_rng(1)
        for minute, codes in enumerate(np.split(self.trigger, self.minutes)):
            noise_uv = 10 * rng.standard_normal((len(codes), CHANNELS), np.float32)
            yield minute * len(codes), noise_uv, codes


def write_brainvision(path: Path, oddball: Oddball) -> None:
    from somatwin.drivers.run_folder.brainvision import BrainVisionWriter

    writer = BrainVisionWriter(path, NAMES, RATE_HZ)
    for start, values_uv, codes in oddball.pieces():
        writer.append(start, values_uv)
        for sample in np.flatnonzero(codes):
            writer.mark("Stimulus", f"S{codes[sample]:3d}", start + sample)
    writer.close()


def write_through_mne(path: Path, oddball: Oddball) -> None:
    import mne

    write_brainvision(path.with_suffix(".vhdr"), oddball)
    raw = mne.io.read_raw(path.with_suffix(".vhdr"), verbose="error")
    (raw.save if path.suffix == ".fif" else raw.export)(path, verbose="error")


def write_bci2000(path: Path, oddball: Oddball) -> None:
    header = (
        f"BCI2000V= 1.1 HeaderLen= 1000 SourceCh= {CHANNELS} StatevectorLen= 1 DataFormat= float32"
        f"\r\nStimulusCode 8 0 0 0\r\nSource int SamplingRate= {RATE_HZ}\r\n"
    )
    with path.open("wb") as file:
        file.write(header.ljust(1000).encode())
        for _, values_uv, codes in oddball.pieces():
            frames = np.empty(len(codes), [("values", "<f4", CHANNELS), ("states", "u1")])
            frames["values"], frames["states"] = values_uv, codes
            frames.tofile(file)


def write_mat_v73(path: Path, oddball: Oddball) -> None:
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        file["fs"], file["trig"] = [[float(RATE_HZ)]], [oddball.trigger.astype(float)]
        y = file.create_dataset("y", (CHANNELS, file["trig"].size), np.float64)
        for start, values_uv, _ in oddball.pieces():
            y[:, start : start + len(values_uv)] = values_uv.T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def write_xdf(path: Path, oddball: Oddball) -> None:
    def chunk(tag: int, content: bytes) -> bytes:
        return struct.pack("<BIHI", 4, len(content) + 6, tag, 1) + content

    labels = "".join(f"<channel><label>{name}</label></channel>" for name in [*NAMES, "trigger"])
    info = (
        f"<info><name>amp</name><channel_count>{CHANNELS + 1}</channel_count><nominal_srate>"
        f"{RATE_HZ}</nominal_srate><channel_format>float32</channel_format>"
        f"<desc><channels>{labels}</channels></desc></info>"
    )
    with path.open("wb") as file:
        file.write(b"XDF:" + chunk(2, info.encode()))
        for _, values_uv, codes in oddball.pieces():
            rows = np.zeros(len(codes), [("stamp_bytes", "u1"), ("values", "<f4", CHANNELS + 1)])
            rows["values"] = np.column_stack([values_uv, codes])
            file.write(chunk(3, struct.pack("<BI", 4, len(rows)) + rows.tobytes()))
        file.write(chunk(6, b"<info></info>"))


WRITERS = {
    "vhdr": write_brainvision,
    "edf": write_through_mne,
    "fif": write_through_mne,
    "dat": write_bci2000,
    "mat": write_mat_v73,
    "xdf": write_xdf,
}


def analyze(path: Path) -> int:
    import somatwin

    return sum(somatwin.analyze(path).epochs.values())


def epochs_by_mne(path: Path) -> int:
    """Only the reading, filtering and cutting; no decoder is trained."""
    import mne

    mne.set_log_level("error")
    raw = mne.io.read_raw(path, preload=True).filter(1, 20, method="iir", phase="forward")
    return len(mne.Epochs(raw, tmin=0, tmax=0.8, baseline=None, decim=24, preload=True))


def measured(job: Callable[[Path], int], path: Path) -> str:
    began = time.perf_counter()
    epochs = job(path)
    return f"{time.perf_counter() - began:6.1f} s {peak_bytes() / 1e9:6.2f} GB {epochs:6} epochs"


def peak_bytes() -> int:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=list(WRITERS), help=", ".join(WRITERS))
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--interval-ms", type=float, default=750)
    options = parser.parse_args()
    for ending in options.formats:
        with TemporaryDirectory() as folder:
            path = Path(folder, f"hour.{ending}")
            in_new_process(WRITERS[ending], path, Oddball(options.minutes, options.interval_ms))
            print(f"somatwin {ending:5}", in_new_process(measured, analyze, path), flush=True)
            if ending == "vhdr":
                print(f"MNE      {ending:5}", in_new_process(measured, epochs_by_mne, path))


if __name__ == "__main__":
    main()
