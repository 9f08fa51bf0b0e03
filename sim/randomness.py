"""The random draws that all of the simulator uses."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numba import njit
from scipy.special import ndtri

from somatwin.core.arrays import Floats, Ints

_LEVELS = 2**16
_PER_DRAW = 4


def white_noise(rng: np.random.Generator, samples: int, channels: int) -> Floats:
    """Unit noise, shape (samples, channels). Drawn in pieces, it is the same as drawn at once.

    Sixteen random bits pick one of as many normal quantiles, which is several times faster than
    `standard_normal`. That cuts the tails at 4.3 SD, but any filter restores them.
    """
    draws = rng.bit_generator.random_raw((samples, -(-channels // _PER_DRAW)))
    noise = np.empty((samples, channels))
    _look_up(_quantiles(), np.asarray(draws).view(np.uint16), noise)
    return noise


@cache
def _quantiles() -> Floats:
    return np.asarray(ndtri((np.arange(_LEVELS) + 0.5) / _LEVELS), dtype=np.float32)


@njit(cache=True, nogil=True)
def _look_up(quantiles: Floats, levels: Ints, noise: Floats) -> None:
    for sample in range(noise.shape[0]):
        for channel in range(noise.shape[1]):
            noise[sample, channel] = quantiles[levels[sample, channel]]


def poisson_times_s(per_minute: float, rng: np.random.Generator) -> Iterator[float]:
    """Endless rising times; at a rate of 0, none."""
    time_s = 0.0
    while per_minute > 0:
        time_s += rng.exponential(60 / per_minute)
        yield time_s


def mean_one_factor(log_sd: float, rng: np.random.Generator) -> float:
    """A log-normal factor that leaves the cohort's mean as it is."""
    return rng.lognormal(-(log_sd**2) / 2, log_sd)
