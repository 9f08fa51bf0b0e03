"""Time and peak memory for exporting a long run in each format, beside MNE's usual way.

    python benchmarks/export.py [--megabytes 500] [FORMAT]...

The run is simulated into a temporary folder, and each job runs in a process of its own.
"""

import argparse
import math
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from large_recording import in_new_process, peak_bytes

import somatwin

NAMES = {"bids": "bids", "edf": "run.edf", "fif": "run.fif", "mat": "run.mat"}
_MEGABYTES_A_RUN = 5.3


def simulate(folder: Path, megabytes: float) -> None:
    settings = {
        "decoder.kind": "none",
        "protocol.test.trials": 0,
        "protocol.calibration.runs": math.ceil(megabytes / _MEGABYTES_A_RUN),
    }
    somatwin.run(overrides=settings, out=folder)


def by_somatwin(folder: Path, kind: str, out: Path) -> None:
    somatwin.export(folder, format=kind, out=out)


def by_mne(folder: Path, kind: str, out: Path) -> None:
    import mne

    mne.set_log_level("error")
    mne.io.read_raw(folder / "signal.vhdr").export(out, kind)


def measured(job: Callable[[Path, str, Path], None], folder: Path, kind: str) -> str:
    with TemporaryDirectory() as scratch:
        began = time.perf_counter()
        job(folder, kind, Path(scratch, NAMES[kind]))
        return f"{time.perf_counter() - began:5.0f} s {peak_bytes() / 1e6:6.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=list(NAMES), help=", ".join(NAMES))
    parser.add_argument("--megabytes", type=float, default=500)
    options = parser.parse_args()
    with TemporaryDirectory() as name:
        folder = Path(name)
        in_new_process(simulate, folder, options.megabytes)
        print(f"signal.eeg has {(folder / 'signal.eeg').stat().st_size / 1e6:.0f} MB", flush=True)
        for kind in options.formats:
            print(
                f"somatwin {kind:4}",
                in_new_process(measured, by_somatwin, folder, kind),
                flush=True,
            )
        print("MNE      edf ", in_new_process(measured, by_mne, folder, "edf"))


if __name__ == "__main__":
    main()
