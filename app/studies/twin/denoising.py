"""Taking the noise out of a measured response, so that it is as easy to detect as the true one.

Noise makes a measured response too large. A smoother makes it too small, and most so its clearest
peaks. Here each part keeps the energy that it has beyond its noise.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import brentq

from somatwin.core.arrays import Floats

# In lines of the cosine transform, which lie 0.5 Hz apart.
_POOLED_LINES, _SLOW_LINES = 1.5, 25
# Where the patterns are cut into groups, from the noisiest on.
_GROUP_STARTS = (1, 4, 16, 64)
# Copied channels have directions with no noise at all.
_LEAST_STRENGTH = 1e-7


def denoised(measured_uv: Floats, errors_uv: Floats) -> Floats:
    """From a response of shape (times, channels) and draws of its error, to (channels, times).

    One electrode sees mostly the noisiest patterns on the scalp, and many electrodes see the others
    too. So each group of patterns is treated by itself, and so are slow and fast waves.
    """
    lines, errors = (fft.dct(one, axis=-2, norm="ortho") for one in (measured_uv, errors_uv))
    sizes = np.sqrt((errors**2).mean(axis=(0, 2)))[:, np.newaxis]
    errors = (errors / sizes).swapaxes(0, 1)
    shapes = gaussian_filter1d(errors.swapaxes(1, 2) @ errors / len(errors_uv), _POOLED_LINES, 0)
    strengths, patterns = np.linalg.eigh(shapes[:_SLOW_LINES].mean(axis=0))
    patterns = patterns[:, strengths > _LEAST_STRENGTH][:, ::-1]
    floor = _LEAST_STRENGTH * np.eye(patterns.shape[1])
    roots = np.linalg.cholesky(patterns.T @ shapes @ patterns + floor)
    white = np.linalg.solve(roots, (lines / sizes @ patterns)[..., np.newaxis])[..., 0]
    starts = [start for start in _GROUP_STARTS if start < white.shape[1]]
    tiles = (np.hsplit(band, starts) for band in np.vsplit(white, [_SLOW_LINES]))
    kept = np.block([[_beyond_unit_noise(tile) for tile in band] for band in tiles])
    lines = sizes * (roots @ kept[..., np.newaxis])[..., 0] @ patterns.T
    return np.asarray(fft.idct(lines, axis=0, norm="ortho").T)


def _beyond_unit_noise(white: Floats) -> Floats:
    """`white` has shape (lines, patterns).

    A few waveforms stand out of the noise, and each one's true energy follows from its singular
    value (Gavish and Donoho, 2017). What energy is left goes to all the others.
    """
    spectra, values, mixes = np.linalg.svd(white, full_matrices=False)
    excess, edge = values**2 - sum(white.shape), 2 * np.sqrt(white.size)
    clear = int((excess > edge).sum()) if len(values) > 1 else 0
    energies = (excess[:clear] + np.sqrt(excess[:clear] ** 2 - edge**2)) / 2
    parts = [np.outer(spectra[:, n] * values[n], mixes[n]) for n in range(clear)]
    rest = (white**2).sum() - white.size - energies.sum()
    pairs = zip([*parts, white - sum(parts)], [*energies, rest], strict=True)
    return np.asarray(sum(_with_energy(part, energy) for part, energy in pairs))


def _with_energy(part: Floats, energy: float) -> Floats:
    """The same floor is taken off the spectrum at every line, until that much is left."""
    powers = (part**2).sum(axis=1)
    if not 0 < energy < powers.sum():
        return part * (energy > 0)
    smooth = gaussian_filter1d(powers, _POOLED_LINES)

    def shares(floor: float) -> Floats:
        return np.asarray((1 - floor / smooth).clip(0))

    floor = brentq(lambda floor: shares(floor) @ powers - energy, 0, smooth.max())
    return np.asarray(part * np.sqrt(shares(floor))[:, np.newaxis])
