"""One person's measured spectrum and waveforms, and signal that is made from them."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import fft
from scipy.interpolate import CubicSpline

from somatwin.core.arrays import Floats
from somatwin.core.settings import ConflictError, Settings
from somatwin.sim.head.scalp import Scalp
from somatwin.sim.randomness import white_noise
from somatwin.sim.subject.artifacts import BLINK_LOG_SD, Waveform

WAVE_RATE_HZ = 50
"""Of the measured waveforms."""
_MAX_WAVE_VALUES = 10 * WAVE_RATE_HZ
_REFIT = "Restore the list, or write the file anew with `somatwin fit`"

_Values = tuple[Annotated[float, Field(ge=-1e6, le=1e6)], ...]

_HALF_FRAME_S = 8
_FALL_ABOVE_DB_PER_DECADE = 20


class SpectrumPoint(Settings):
    hz: float = Field(gt=0, le=1e5)
    """The middle of the band that was measured."""
    density_db: tuple[Annotated[float, Field(ge=-200, le=200)], ...]
    """For each channel, relative to 1 µV²/Hz."""
    correlations: tuple[Annotated[float, Field(ge=-1, le=1)], ...]
    """Of the first channel with each later one, then of the second, and so on."""


class MeasuredBlink(Settings):
    shape: _Values
    """A value every 20 ms, with a peak of 1."""
    weights: _Values
    """For each channel, its share of `subject.blink_uv`."""


class MeasuredResponses(Settings):
    """For each channel a value every 20 ms from the onset. Both sites give the same."""

    ignored_uv: tuple[_Values, ...]
    """The response to a stimulus that is not attended."""
    attention_uv: tuple[_Values, ...]
    """What attention adds."""


class MeasuredSettings(Settings):
    channels: tuple[str, ...]
    """The electrodes that the lists below describe, in order."""
    spectrum: tuple[SpectrumPoint, ...]
    """The background without alpha, blinks and responses. `background.rms_uv` scales it."""
    alpha_weights: _Values
    """For each channel, its share of `subject.alpha.rms_uv`."""
    blink: MeasuredBlink | None = None
    """If null, blinks have the cohort's shape and spread."""
    responses: MeasuredResponses | None = None
    """If null, responses are drawn from the cohort."""

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        count = len(self.channels)
        lists: list[tuple[str, tuple[object, ...], int]] = [
            ("alpha_weights", self.alpha_weights, count)
        ]
        for n, point in enumerate(self.spectrum):
            lists.append((f"spectrum.{n}.density_db", point.density_db, count))
            pairs = count * (count - 1) // 2
            lists.append((f"spectrum.{n}.correlations", point.correlations, pairs))
        if self.blink:
            lists.append(("blink.weights", self.blink.weights, count))
        for name, rows in self.responses or ():
            lists.append((f"responses.{name}", rows, count))
        for key, values, needed in lists:
            if len(values) != needed:
                raise ConflictError(
                    f"{key} has {len(values)} items, and {count} channels need {needed}",
                    fix=_REFIT,
                    keys=(key,),
                )
        return self

    @model_validator(mode="after")
    def _curves_can_be_drawn(self) -> Self:
        frequencies_hz = [point.hz for point in self.spectrum]
        if not frequencies_hz or frequencies_hz != sorted(set(frequencies_hz)):
            raise ConflictError(
                "spectrum needs one or more points, with rising hz", fix=_REFIT, keys=("spectrum",)
            )
        waves = {
            "blink.shape": [self.blink.shape] if self.blink else [],
            "responses": [row for _, rows in self.responses or () for row in rows],
        }
        for key, rows in waves.items():
            if any(
                len(row) != len(rows[0]) or not 2 <= len(row) <= _MAX_WAVE_VALUES for row in rows
            ):
                raise ConflictError(
                    f"{key} needs waveforms of one length, from 2 to {_MAX_WAVE_VALUES} values",
                    fix=_REFIT,
                    keys=(key,),
                )
        return self


class MeasuredBackground:
    """Stationary Gaussian noise: frames drawn in the frequency domain, which overlap by half."""

    def __init__(
        self,
        measured: MeasuredSettings,
        rms_uv: float,
        scalp: Scalp,
        rate_hz: float,
        rng: np.random.Generator,
    ) -> None:
        self._spectrum, self._rate_hz, self._rng = measured.spectrum, rate_hz, rng
        gain = rms_uv / background_rms_uv(measured.spectrum)
        self._to_montage = gain * scalp.picking(measured.channels)
        half = fft.next_fast_len(round(_HALF_FRAME_S * rate_hz), real=True)
        self._mixing = self._mixing_at(fft.rfftfreq(2 * half, 1 / rate_hz))
        # The squares of two overlapping halves sum to 1, which keeps the power constant.
        self._window = np.sin(np.pi * (np.arange(2 * half) + 0.5) / (2 * half))[:, np.newaxis]
        self._ready_uv: Floats = np.empty((0, len(scalp.channels)))
        self._fading_uv = self._frame()[half:]

    def add_to(self, signal_uv: Floats, first_index: int) -> None:
        while len(self._ready_uv) < len(signal_uv):
            rising_uv, fading_uv = np.split(self._frame(), 2)
            self._ready_uv = np.concatenate([self._ready_uv, self._fading_uv + rising_uv])
            self._fading_uv = fading_uv
        signal_uv += self._ready_uv[: len(signal_uv)]
        self._ready_uv = self._ready_uv[len(signal_uv) :]

    def cross_spectrum(self, frequencies_hz: Floats) -> Floats:
        """Shape (frequencies, channels, channels), where unit white noise would have 1."""
        mixing = self._mixing_at(frequencies_hz)
        return np.asarray(mixing.swapaxes(1, 2) @ mixing)

    def _mixing_at(self, frequencies_hz: Floats) -> Floats:
        """Shape (frequencies, sources, channels). Correlations are those of the nearest point."""
        points_hz = np.array([point.hz for point in self._spectrum])
        nearest = np.searchsorted((points_hz[1:] + points_hz[:-1]) / 2, frequencies_hz)
        roots = np.array([_correlation_root(point) for point in self._spectrum])[nearest]
        sizes = np.sqrt(_density(self._spectrum, frequencies_hz) * self._rate_hz / 2)
        return np.asarray((roots * sizes[:, np.newaxis]) @ self._to_montage)

    def _frame(self) -> Floats:
        bins, sources, _ = self._mixing.shape
        white = white_noise(self._rng, 2 * bins, sources).reshape(bins, 2, sources)
        real, imaginary = (white @ self._mixing).swapaxes(0, 1)
        frame_uv = fft.irfft((real + 1j * imaginary) / math.sqrt(2), axis=0, norm="ortho")
        return np.asarray(self._window * frame_uv)


def background_rms_uv(spectrum: Sequence[SpectrumPoint]) -> float:
    """From 0.1 to 25 Hz, over all channels."""
    frequencies_hz = np.linspace(0.1, 25, 2000)
    return math.sqrt(np.trapezoid(_density(spectrum, frequencies_hz).mean(axis=1), frequencies_hz))


def _density(spectrum: Sequence[SpectrumPoint], frequencies_hz: Floats) -> Floats:
    """In µV²/Hz, shape (frequencies, channels). Flat below the points, and falling above."""
    points = np.log10([point.hz for point in spectrum])
    decades = np.log10(np.maximum(frequencies_hz, spectrum[0].hz))
    by_channel = np.transpose([point.density_db for point in spectrum])
    levels_db = np.array([np.interp(decades, points, levels) for levels in by_channel])
    levels_db -= _FALL_ABOVE_DB_PER_DECADE * np.maximum(decades - points[-1], 0)
    return np.asarray(10 ** (levels_db.T / 10))


def _correlation_root(point: SpectrumPoint) -> Floats:
    matrix = np.eye(len(point.density_db))
    matrix[np.triu_indices_from(matrix, 1)] = point.correlations
    # Copied channels and rounding leave eigenvalues at or just below 0, so Cholesky would fail.
    strengths, directions = np.linalg.eigh(matrix, UPLO="U")
    return np.asarray((directions * np.sqrt(np.maximum(strengths, 0))) @ directions.T)


def wave_basis(values: int, rate_hz: float) -> Floats:
    """Shape (samples, values): takes a waveform from `WAVE_RATE_HZ` to `rate_hz`."""
    times_s = np.arange(values) / WAVE_RATE_HZ
    samples = math.floor(times_s[-1] * rate_hz) + 1
    spline = CubicSpline(times_s, np.eye(values), bc_type="natural")
    return np.asarray(spline(np.arange(samples) / rate_hz))


def measured_blink(measured: MeasuredBlink, channels: Sequence[str]) -> Waveform:
    def blink(scalp: Scalp, rate_hz: float, rng: np.random.Generator) -> Floats:
        shape = wave_basis(len(measured.shape), rate_hz) @ measured.shape
        weights = measured.weights @ scalp.picking(channels)
        return np.outer(rng.lognormal(0, BLINK_LOG_SD) * shape, weights)

    return blink
