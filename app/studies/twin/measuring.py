"""Taking a recording apart, and the scenario keys that put it together again."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from somatwin.analysis.realism import wander
from somatwin.config.document import Document
from somatwin.core.arrays import Floats
from somatwin.sim.measured import SpectrumPoint, background_rms_uv
from somatwin.studies.twin.blinks import Blinks, separate_blinks
from somatwin.studies.twin.eeg import Eeg
from somatwin.studies.twin.spectrum import AlphaPeak, Spectrum, separate_alpha
from somatwin.studies.twin.task import Findings, RecordedTask, listed

_LEAST_DENSITY = 1e-12
# Chance correlations in a short band would leave directions without noise for a decoder to find.
_VALUES_FOR_EACH_CHANNEL = 20
# So that the file stays within the limits of a scenario.
_MOST_CORRELATIONS = 40_000
_SAME_AT_EVERY_SEED = ("background", "exponent", "correlation", "alpha", "alpha_hz", "blinks")


@dataclass(frozen=True, slots=True, eq=False)
class Measurement:
    eeg: Eeg
    """As recorded, with the disturbed seconds marked."""
    background: Spectrum
    wander: float
    alpha: AlphaPeak | None
    blinks: Blinks | None
    findings: Findings | None

    def settings(self) -> dict[str, Any]:
        """The sections `subject` and `electrodes` of a scenario, but for the channels' names."""
        spectrum = list(_points(self.background, self.eeg.usable_s))
        keys: dict[str, Any] = {
            "electrodes.pops_per_minute": 0,
            "subject.background.rms_uv": round(background_rms_uv(spectrum), 2),
            "subject.background.wander": round(self.wander, 3),
            "subject.alpha": {"rms_uv": 0, "drift": 0},
            "subject.blinks_per_minute": 0,
            "subject.muscle_bursts_per_minute": 0,
            "subject.differences": dict.fromkeys(_SAME_AT_EVERY_SEED, 0),
            "subject.attention": {},
            "subject.measured.channels": list(self.eeg.channels),
            "subject.measured.spectrum": [
                point.model_dump(mode="json", exclude_defaults=True) for point in spectrum
            ],
            "subject.measured.alpha_weights": [0] * len(self.eeg.channels),
        }
        if alpha := self.alpha:
            keys["subject.alpha.rms_uv"] = round(alpha.rms_uv, 2)
            keys["subject.alpha.frequency_hz"] = round(alpha.frequency_hz, 2)
            keys["subject.measured.alpha_weights"] = listed(alpha.weights)
        if blinks := self.blinks:
            keys["subject.blinks_per_minute"] = round(blinks.per_minute, 1)
            keys["subject.blink_uv"] = round(blinks.peak_uv)
            keys["subject.measured.blink.shape"] = listed(blinks.shape)
            keys["subject.measured.blink.weights"] = listed(blinks.weights)
        found = self.findings.settings if self.findings else {}
        values = Document().overridden(keys).overridden(found).values
        subject = {key: value for key, value in values["subject"].items() if value != {}}
        subject["measured"] = subject.pop("measured")  # the long lists go last
        return values | {"subject": subject}


def measure(eeg: Eeg, task: RecordedTask | None, warnings: list[str]) -> Measurement:
    blinks, rest = separate_blinks(task.during(eeg) if task else eeg)
    rest, findings = rest.undisturbed(), None
    if task:
        if not (findings := task.find(rest, warnings)):
            return measure(eeg, None, warnings)
        rest = rest.minus(findings.evoked_uv)
    alpha, background = separate_alpha(rest)
    unsteadiness = wander(rest.values_uv, rest.rate_hz, rest.usable)
    eeg = replace(eeg, usable=rest.usable)
    return Measurement(eeg, background, unsteadiness, alpha, blinks, findings)


def _points(spectrum: Spectrum, seconds: float) -> Iterator[SpectrumPoint]:
    """Neighbouring bands share their correlations, which the middle one holds."""
    densities = np.maximum(spectrum.cross.diagonal(axis1=1, axis2=2), _LEAST_DENSITY)
    sizes, widths_hz = np.sqrt(densities), np.gradient(spectrum.frequencies_hz)
    correlations = spectrum.cross / (sizes[:, :, np.newaxis] * sizes[:, np.newaxis])
    pairs = np.triu_indices(densities.shape[1], 1)
    groups = _groups(widths_hz * 2 * seconds, densities.shape[1])
    for group in np.unique(groups):
        bands = np.flatnonzero(groups == group)
        shared = np.average(correlations[bands], axis=0, weights=widths_hz[bands]).clip(-1, 1)
        for band in bands:
            yield SpectrumPoint(
                hz=round(spectrum.frequencies_hz[band], 2),
                density_db=listed(10 * np.log10(densities[band]), decimals=2),
                correlations=listed(shared[pairs], 5) if band == bands[len(bands) // 2] else (),
            )


def _groups(values: Floats, channels: int) -> Floats:
    """For each band its group, from how many independent values each band has."""
    needed, groups, gathered = _VALUES_FOR_EACH_CHANNEL * channels, [0], values[0]
    for own in values[1:]:
        groups.append(groups[-1] + (gathered >= needed))
        gathered = own + (gathered if gathered < needed else 0)
    most = max(1, 2 * _MOST_CORRELATIONS // channels**2)
    return np.asarray(np.array(groups) * min(most, groups[-1] + 1) // (groups[-1] + 1))
