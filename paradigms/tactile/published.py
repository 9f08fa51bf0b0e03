"""Result tables of the tactile study. Accuracies come as fractions.

The figures are from M. Novičić's doctoral dissertation (University of Belgrade, School of
Electrical Engineering). They also appear in doi:10.3390/brainsci13050766 (components),
10.3389/fnhum.2023.1096814 (single channel), 10.3390/s24248048 (multichannel) and
10.3390/bios14080368 (stroke patients).
"""

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.paradigms.tactile.components import ATTENTION, COMPONENTS
from somatwin.paradigms.tactile.settings import SITES, montage_for
from somatwin.sim.tables import read_cells, read_rows, read_settings

_PACKAGE = "somatwin.paradigms.tactile"

CHANNELS = montage_for("right").eeg_channels
CELL_AXES = {"site": SITES, "component": tuple(COMPONENTS), "channel": CHANNELS}
COMPONENT_PEOPLE = 11
PATIENTS_REJECTED = 0.0613
SIGNIFICANT_MS = {"dorsal": 25.0, "volar": 90.0}
"""For how long, on a mean channel, attended and ignored pulses differed significantly."""
# A right arm is stimulated after a stroke on the left.
_PATIENT_COLUMNS = {
    "C3": "C_ipsilesional",
    "Cz": "Cz",
    "C4": "C_contralesional",
    "CP3": "CP_ipsilesional",
    "P3": "P_ipsilesional",
}

FITTED = read_settings(_PACKAGE, "tables/fitted_settings.csv")
"""The defaults that scripts/fit_simulator.py found, by scenario key or field of `Cohort`."""


def component_table(column: str) -> Floats:
    """One column of components.csv, shape (attention, sites, components, channels)."""
    return read_cells(
        _PACKAGE, "tables/components.csv", column, {"attention": ATTENTION, **CELL_AXES}
    )


def amplitude_p_values() -> Floats:
    """Attended against ignored, shape (sites, components, channels)."""
    return read_cells(_PACKAGE, "tables/components_wilcoxon.csv", "p_amplitude", CELL_AXES)


def online_accuracies() -> Floats:
    """Of 20 trials each, shape (patients, channels)."""
    return _accuracies("online_stroke.csv", [_PATIENT_COLUMNS[name] for name in CHANNELS])


def single_channel_accuracies() -> Floats:
    """Offline, with the SVM and 10 averages; shape (healthy people, channels)."""
    return _accuracies("offline_single_channel.csv", list(CHANNELS))


def multichannel_svm_accuracies() -> dict[int, float]:
    """The offline mean over healthy people, by the number of averages."""
    rows = read_rows(_PACKAGE, "tables/offline_multichannel.csv")
    return {int(row["n_average"]): float(row["svm_mean"]) / 100 for row in rows}


def _accuracies(name: str, columns: list[str]) -> Floats:
    return np.array(
        [[float(row[c]) / 100 for c in columns] for row in read_rows(_PACKAGE, f"tables/{name}")]
    )


def fitted_sources(column: str, components: tuple[str, ...]) -> Floats:
    """One column of fitted_sources.csv."""
    return read_cells(_PACKAGE, "tables/fitted_sources.csv", column, {"component": components})
