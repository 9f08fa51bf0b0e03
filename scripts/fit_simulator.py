"""Fit the simulator's free parameters to the tactile study's tables, and write them down.

    python scripts/fit_simulator.py [--people N] [--jobs N] [--out DIR]

Each round first fits the responses to the component tables, and then the noise to the patients'
online results. The start is fixed here, so the result does not depend on the last one.
"""

import argparse
import csv
from collections.abc import Sequence
from dataclasses import astuple, fields
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from fit_responses import SPREAD_KEYS, fit_responses, through_published_peaks
from scipy.special import ndtri

from somatwin.core.arrays import Floats
from somatwin.paradigms.tactile import published
from somatwin.paradigms.tactile.settings import CONTRALESIONAL, IPSILESIONAL
from somatwin.paradigms.tactile.subject.responses import Components
from somatwin.paradigms.tactile.validation import measure_healthy, measure_patient
from somatwin.runner.parallel import run_all
from somatwin.sim.settings import FITTED
from somatwin.studies.validating import FIT_SEEDS

TABLES = "paradigms/tactile/tables"

ROUNDS = 2
BACKGROUND = "subject.background.rms_uv"
ALPHA = "subject.alpha.rms_uv"
# The accuracies cannot tell alpha from the background, so their ratio is assumed.
ALPHA_SHARE = 0.6
CONTRALESIONAL_GAIN = "subject.lesion.contralesional_gain"
BLINKS = "subject.blinks_per_minute"
START = {
    **dict(zip(SPREAD_KEYS, (1.4, 20.0, 0.4, 0.6), strict=True)),
    BACKGROUND: 3.6,
    ALPHA: 3.6 * ALPHA_SHARE,
    CONTRALESIONAL_GAIN: 0.85,
    BLINKS: 4.0,
}


def step_noise(
    settings: dict[str, float], cohort: Components, seeds: Sequence[int], jobs: int | None
) -> dict[str, float]:
    """One step of a fixed-point iteration.

    The probit of an accuracy is about proportional to signal over noise, or to its square where
    the signal is weak, and the share of rejected epochs to the blink rate.
    """
    tasks = [partial(measure_patient, seed, settings, cohort) for seed in seeds]
    patients = [patient for patient in run_all(tasks, jobs) if patient]
    accuracies = np.array([patient.accuracies for patient in patients])
    rejected = np.mean([patient.rejected_share for patient in patients])
    print(f"  accuracy by channel {accuracies.mean(axis=0).round(3)}, rejected {rejected:.3f}")
    overall, sides = probits(accuracies) / probits(published.online_accuracies())
    return settings | {
        BACKGROUND: settings[BACKGROUND] * overall,
        ALPHA: settings[ALPHA] * overall,
        CONTRALESIONAL_GAIN: settings[CONTRALESIONAL_GAIN] / np.sqrt(sides),
        BLINKS: settings[BLINKS] * published.PATIENTS_REJECTED / rejected,
    }


def probits(accuracies: Floats) -> Floats:
    """Of all channels, and of the contralesional one as a share of the ipsilesional ones."""
    by_channel = dict(zip(published.CHANNELS, accuracies.mean(axis=0), strict=True))
    ipsilesional = np.mean([by_channel[name] for name in IPSILESIONAL])
    sides = ndtri(by_channel[CONTRALESIONAL]) / ndtri(ipsilesional)
    return np.array([ndtri(accuracies.mean()), sides])


def write(folder: Path, settings: dict[str, float], cohort: Components) -> None:
    cells = np.reshape(astuple(cohort), (3, -1)).T
    names = product(*published.CELL_AXES.values())
    rows = [(key, f"{value:.3g}") for key, value in settings.items()]
    tables = {
        "sim/fitted.csv": [("key", "value"), *(row for row in rows if row[0] in FITTED)],
        f"{TABLES}/fitted_settings.csv": [
            ("key", "value"),
            *(row for row in rows if row[0] not in FITTED),
        ],
        f"{TABLES}/fitted_components.csv": [
            (*published.CELL_AXES, *(field.name for field in fields(cohort))),
            *((*name, *cell.round(2)) for name, cell in zip(names, cells, strict=True)),
        ],
    }
    for name, rows in tables.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (folder / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--people", type=int, default=150, help="in each cohort")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1])
    options = parser.parse_args()
    healthy, patients = FIT_SEEDS[: options.people], FIT_SEEDS[-options.people :]
    settings, cohort = START, through_published_peaks()
    for number in range(1, ROUNDS + 1):
        print(f"round {number} of {ROUNDS}")
        tasks = [partial(measure_healthy, seed, settings, cohort) for seed in healthy]
        settings, cohort = fit_responses(settings, cohort, healthy, run_all(tasks, options.jobs))
        settings = step_noise(settings, cohort, patients, options.jobs)
        print(*(f"  {key} {value:.3g}" for key, value in settings.items()), sep="\n")
    write(options.out, settings, cohort)


if __name__ == "__main__":
    main()
