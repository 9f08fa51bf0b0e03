"""Taking a recording apart, and the scenario keys that put it together again."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import signal, stats

from somatwin.core.arrays import Floats
from somatwin.drivers.recordings.markers import channel_key
from somatwin.paradigms.tactile.subject.measured import (
    WAVE_RATE_HZ,
    SpectrumPoint,
    background_rms_uv,
    wave_basis,
)
from somatwin.paradigms.tactile.twin.eeg import Eeg, copies
from somatwin.paradigms.tactile.twin.responses import (
    LEAST_STIMULI,
    Responses,
    Stimuli,
    separate_responses,
)
from somatwin.paradigms.tactile.twin.spectrum import AlphaPeak, Spectrum, separate_alpha

_BEFORE_PEAK_S = 0.3
_LENGTH_S = 1
_WIDTHS_S = np.array([0.05, 0.4])
_LEAST_SDS = 4
_LEAST_UV = 40
_LEAST_COUNT = 3
COPY_CORRELATION = 0.7
"""As between neighbouring electrodes in the cohort."""
_LEAST_DENSITY = 1e-12


@dataclass(frozen=True, slots=True, eq=False)
class Blinks:
    channel: str
    count: int
    per_minute: float
    peak_uv: float
    shape: Floats
    """At `WAVE_RATE_HZ`, with a peak of 1."""
    weights: Floats


def eye_channel(channels: tuple[str, ...]) -> str | None:
    near = (name for row in ("fp", "af") for name in channels if channel_key(name).startswith(row))
    return next(near, None)


def separate_blinks(eeg: Eeg) -> tuple[Blinks | None, Eeg]:
    """The mean blink, if there are enough to tell, and the signal without the blinks."""
    if (channel := eye_channel(eeg.channels)) is None:
        return None, eeg
    column = eeg.channels.index(channel)
    basis = wave_basis(_LENGTH_S * WAVE_RATE_HZ + 1, eeg.rate_hz)
    spans = _find(eeg, column, len(basis))
    if len(spans) < _LEAST_COUNT:
        return None, eeg
    blinks_uv = np.array([_on_level_ground(eeg.values_uv[span]) for span in spans])
    mean_uv = blinks_uv.mean(axis=0)
    shape = np.linalg.lstsq(basis, mean_uv[:, column])[0]
    shape *= signal.windows.tukey(len(shape), 0.2)
    shape /= shape[round(_BEFORE_PEAK_S * WAVE_RATE_HZ)]
    wave = basis @ shape
    sizes_uv = blinks_uv[:, :, column] @ wave / (wave @ wave)
    weights = wave @ mean_uv / (wave @ wave) / abs(sizes_uv.mean())
    found_uv = np.zeros_like(eeg.values_uv)
    for span, size_uv in zip(spans, sizes_uv, strict=True):
        found_uv[span] += np.outer(size_uv * weights[column] * wave, weights)
    per_minute = 60 * len(spans) / eeg.usable_s
    blinks = Blinks(channel, len(spans), per_minute, abs(sizes_uv.mean()), shape, weights)
    return blinks, eeg.minus(found_uv)


def _find(eeg: Eeg, column: int, length: int) -> list[slice]:
    trace_uv = eeg.band(1, 10)[:, column]
    # Which way a blink points depends on the reference.
    trace_uv *= np.sign(stats.skew(trace_uv))
    least_uv = max(_LEAST_UV, _LEAST_SDS * stats.median_abs_deviation(trace_uv, scale="normal"))
    peaks, _ = signal.find_peaks(
        trace_uv, least_uv, distance=_BEFORE_PEAK_S * eeg.rate_hz, width=_WIDTHS_S * eeg.rate_hz
    )
    starts = peaks - round(_BEFORE_PEAK_S * eeg.rate_hz)
    spans = (slice(start, start + length) for start in starts if start >= 0)
    return [span for span in spans if eeg.usable[span].sum() == length]


def _on_level_ground(values_uv: Floats) -> Floats:
    """Less the line between its two ends."""
    edge = len(values_uv) // 10
    ends_uv = values_uv[:edge].mean(axis=0), values_uv[-edge:].mean(axis=0)
    return np.asarray(values_uv - np.linspace(*ends_uv, len(values_uv)))


@dataclass(frozen=True, slots=True, eq=False)
class Measurement:
    eeg: Eeg
    """As recorded, with the disturbed seconds marked."""
    background: Spectrum
    alpha: AlphaPeak | None
    blinks: Blinks | None
    responses: Responses | None

    def settings(self, sources: Mapping[str, str] | None = None) -> dict[str, Any]:
        """The sections `subject` and `electrodes` of a scenario.

        `sources` gives each electrode one of the recording's channels; by default, its own.
        """
        sources = sources or {name: name for name in self.eeg.channels}
        columns = [self.eeg.channels.index(name) for name in sources.values()]
        points = zip(self.background.frequencies_hz, self.background.cross, strict=True)
        # The cohort's responses differ between copies, whose difference must then hold some noise.
        loosened = [] if self.responses else copies(sources)
        alike = np.where(np.isin(list(sources), loosened), COPY_CORRELATION, 1)
        spectrum = [_point(hz, cross[np.ix_(columns, columns)], alike) for hz, cross in points]
        measured: dict[str, Any] = {
            "channels": list(sources),
            "spectrum": [point.model_dump(mode="json") for point in spectrum],
            "alpha_weights": [0] * len(columns),
        }
        subject: dict[str, Any] = {
            "cohort": "healthy",
            "background": {"rms_uv": round(background_rms_uv(spectrum), 2)},
            "alpha": {"rms_uv": 0, "drift": 0},
            "blinks_per_minute": 0,
            "muscle_bursts_per_minute": 0,
            "differences": dict.fromkeys(("background", "alpha", "alpha_hz", "blinks"), 0),
        }
        if alpha := self.alpha:
            subject["alpha"]["rms_uv"] = round(alpha.rms_uv, 2)
            subject["alpha"]["frequency_hz"] = round(alpha.frequency_hz, 2)
            measured["alpha_weights"] = _listed(alpha.weights[columns])
        if blinks := self.blinks:
            subject["blinks_per_minute"] = round(blinks.per_minute, 1)
            subject["blink_uv"] = round(blinks.peak_uv)
            shape, weights = _listed(blinks.shape), _listed(blinks.weights[columns])
            measured["blink"] = {"shape": shape, "weights": weights}
        if responses := self.responses:
            # Lapses and jitter have already shaped the mean, and variation is in the background.
            subject["responses"] = {"jitter_ms": 0, "variation": 0, "recovery_ms": 0}
            subject["attention"] = {"lapse_share": 0, "fatigue": 0}
            measured["responses"] = {
                "ignored_uv": _listed(responses.ignored_uv[columns]),
                "attention_uv": _listed(responses.attention_uv[columns]),
            }
        return {"electrodes": {"pops_per_minute": 0}, "subject": subject | {"measured": measured}}


def measure(eeg: Eeg, stimuli: Stimuli | None) -> Measurement:
    """Responses are measured only if each class has `LEAST_STIMULI` in undisturbed signal."""
    blinks, rest = separate_blinks(eeg if stimuli is None else eeg.around(stimuli.onsets))
    rest, responses = rest.undisturbed(), None
    if stimuli is not None:
        calm = stimuli.is_target[rest.usable[stimuli.onsets]]
        if np.bincount(calm, minlength=2).min() < LEAST_STIMULI:
            return measure(eeg, None)
        responses, rest = separate_responses(rest, stimuli)
    alpha, background = separate_alpha(rest)
    return Measurement(replace(eeg, usable=rest.usable), background, alpha, blinks, responses)


def _point(frequency_hz: float, cross: Floats, alike: Floats) -> SpectrumPoint:
    densities = np.maximum(cross.diagonal(), _LEAST_DENSITY)
    correlations = np.clip(cross / np.sqrt(np.outer(densities, densities)), -1, 1)
    correlations *= np.outer(alike, alike)
    return SpectrumPoint(
        hz=round(frequency_hz, 2),
        density_db=_listed(10 * np.log10(densities), decimals=2),
        correlations=_listed(correlations[np.triu_indices_from(cross, 1)]),
    )


def _listed(values: Floats, decimals: int = 3) -> Any:
    return (values.round(decimals) + 0.0).tolist()  # the sum turns -0.0 into 0.0
