"""Time and peak memory for CSV files of 64 channels at 500 Hz, beside NumPy's `loadtxt`.

    python benchmarks/long_table.py [--minutes 6 60]

Each file is made in a temporary folder (0.8 GB an hour), and each job runs in a process of its own.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from large_recording import CHANNELS, NAMES, analyze, in_new_process, measured

RATE_HZ = 500


def write(path: Path, minutes: int) -> None:
    rng, rows = np.random.default_rng(0), 60 * RATE_HZ
    with path.open("w") as file:
        file.write(",".join(["time", *NAMES, "marker"]) + "\n")
        for minute in range(minutes):
            codes = np.zeros(rows)
            codes[100::375] = 1 + (rng.random(len(codes[100::375])) < 0.2)
            times_s = (minute * rows + np.arange(rows)) / RATE_HZ
            table = np.column_stack([times_s, 10 * rng.standard_normal((rows, CHANNELS)), codes])
            np.savetxt(file, table, ["%.3f"] * (CHANNELS + 1) + ["%d"], ",")


def inspect(path: Path) -> int:
    import somatwin

    return sum(somatwin.inspect(path).events.values())


def loadtxt(path: Path) -> int:
    return np.count_nonzero(np.loadtxt(path, delimiter=",", skiprows=1)[:, -1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, nargs="+", default=[6, 60])
    for minutes in parser.parse_args().minutes:
        with TemporaryDirectory() as folder:
            in_new_process(write, path := Path(folder, "s.csv"), minutes)
            for job in (inspect, analyze, loadtxt):
                figures = in_new_process(measured, job, path)
                print(f"{minutes:3} min {job.__name__:8}", figures, flush=True)


if __name__ == "__main__":
    main()
