"""How like real people their twins are: the spectrum at rest, and the AUC of unseen data.

    python benchmarks/twin_prediction.py [--data ../shared/data] [--seeds 10]

Each twin is fitted to the first half of a recording in time, and gets that half's stimuli.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

import somatwin
from somatwin.analysis.detection import analyze_erp
from somatwin.analysis.epochs import collect_epochs
from somatwin.core.arrays import Floats
from somatwin.drivers.reading import read_recording
from somatwin.drivers.recordings.markers import Marker
from somatwin.drivers.recordings.recording import Recording
from somatwin.paradigms.tactile.twin.eeg import join
from somatwin.paradigms.tactile.twin.goodness_of_fit import BANDS_HZ, twin_auc
from somatwin.paradigms.tactile.twin.measuring import measure
from somatwin.paradigms.tactile.twin.responses import Stimuli

REST = "rest/S001R01.edf"
ELECTRODES = ("Fp1", "C3", "Cz", "C4", "CP3", "P3")
ERP_RECORDINGS = (
    "p300-flashes/S1.mat",
    "p300-flashes/S3.mat",
    "oddball-csv/*.csv",
    "matrix-speller/*.dat",
)


def part(recording: Recording, start: int, stop: int) -> Recording:
    return replace(
        recording,
        samples=stop - start,
        stored=lambda first, last: recording.stored(start + first, start + last),
        markers=tuple(Marker(at - start, c) for at, c in recording.markers if start <= at < stop),
        gaps=tuple(range(gap.start - start, gap.stop - start) for gap in recording.gaps),
        states={name: values[start:stop] for name, values in recording.states.items()},
    )


def halves(recordings: Sequence[Recording]) -> tuple[list[Recording], list[Recording]]:
    first, second = [], []
    left = sum(recording.samples for recording in recordings) // 2
    for recording in recordings:
        cut = min(left, recording.samples)
        left -= cut
        if cut > 0:
            first.append(part(recording, 0, cut))
        if cut < recording.samples:
            second.append(part(recording, cut, recording.samples))
    return first, second


def predicted_aucs(recordings: Sequence[Recording], seeds: int) -> list[float]:
    epochs = collect_epochs(recordings, None, None, None)
    stimuli = Stimuli(epochs.onsets, epochs.is_target)
    measurement = measure(join(recordings, epochs.channels), stimuli)
    return [twin_auc(measurement, stimuli, seed) for seed in range(seeds)]


def print_predictions(data: Path, seeds: int) -> None:
    print("| recording | twin (SD) | second half (95 % interval) | error | first half | error |")
    print("| --- " * 6 + "|")
    for pattern in ERP_RECORDINGS:
        both = halves([read_recording(path) for path in sorted(data.glob(pattern))])
        twin = predicted_aucs(both[0], seeds)
        first, second = (analyze_erp(collect_epochs(h, None, None, None), None)[0] for h in both)
        low, high = second.auc_ci
        print(
            f"| `{pattern}` | {np.mean(twin):.3f} ({np.std(twin, ddof=1):.3f}) "
            f"| {second.auc:.3f} ({low:.3f} to {high:.3f}) | {np.mean(twin) - second.auc:+.3f} "
            f"| {first.auc:.3f} | {first.auc - second.auc:+.3f} |"
        )


def band_levels_db(recording: Recording, bands_hz: Sequence[tuple[int, int]]) -> Floats:
    """Plain Welch over the whole signal, blinks and all; shape (bands, electrodes)."""
    values_uv = recording.values_uv[:, recording.columns(ELECTRODES)]
    length = round(4 * recording.rate_hz)
    hz, density = signal.welch(values_uv, recording.rate_hz, nperseg=length, axis=0)
    means = [density[(low <= hz) & (hz < high)].mean(axis=0) for low, high in bands_hz]
    return np.asarray(10 * np.log10(means))


def print_spectrum_errors(data: Path) -> None:
    with TemporaryDirectory() as folder:
        scenario, run = Path(folder, "twin.yaml"), Path(folder, "run")
        somatwin.fit(data / REST, out=scenario)
        somatwin.run(scenario, out=run)
        real, twin = read_recording(data / REST), read_recording(run)
        steps_hz = [(low, low + 1) for low in range(1, 40)]
        wide, narrow = (
            band_levels_db(twin, bands) - band_levels_db(real, bands)
            for bands in (BANDS_HZ, steps_hz)
        )
    print(f"| band | {' | '.join(ELECTRODES)} |\n" + "| --- " * (1 + len(ELECTRODES)) + "|")
    rows = {f"{low} to {high} Hz": row for (low, high), row in zip(BANDS_HZ, wide, strict=True)}
    rows["worst 1 Hz band"] = [max(column, key=abs) for column in narrow.T]
    for name, row in rows.items():
        print(f"| {name} | {' | '.join(f'{error:+.1f}' for error in row)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        print(f"The twin of {REST} less the recording, in dB\n")
        print_spectrum_errors(arguments.data)
        print("\nAUC\n")
        print_predictions(arguments.data, arguments.seeds)


if __name__ == "__main__":
    main()
