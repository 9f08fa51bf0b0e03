"""The default motor imagery decoder: covariances in the mu and beta bands, in tangent space.

Barachant, Bonnet, Congedo and Jutten (2012), Multiclass brain-computer interface classification by
Riemannian geometry. IEEE Trans. Biomed. Eng. 59(4), 920-928.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import signal
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from somatwin.core.arrays import Floats, Ints
from somatwin.core.signal.filters import butterworth
from somatwin.paradigms._continuous.decoders import Guess, WindowDecoder
from somatwin.paradigms._continuous.settings import Frame

BANDS_HZ = {"mu": (8, 13), "beta": (13, 30)}
# Of the mean variance. It keeps a covariance positive under an average reference.
_RIDGE = 1e-3


def band_covariances(trials_uv: Floats, frame: Frame) -> Floats:
    """Shape (bands, trials, channels, channels), over the window."""
    covariances = []
    for low_hz, high_hz in BANDS_HZ.values():
        band = butterworth(low_hz, high_hz, frame.rate_hz, order=4)
        window = signal.sosfilt(band, trials_uv - trials_uv[..., :1])[..., frame.lead :]
        covariances.append(window @ window.mT / window.shape[-1])
    return np.array(covariances)


def regularized(covariances: Floats) -> Floats:
    variances = np.linalg.diagonal(covariances).mean(axis=-1)[..., np.newaxis, np.newaxis]
    return np.asarray(covariances + _RIDGE * variances * np.eye(covariances.shape[-1]))


def tangent_vectors(covariances: Floats, centres: Floats) -> Floats:
    """Shape (trials, features), with each band seen from its own centre."""
    from pyriemann.geometry.tangentspace import tangent_space  # it takes a second to import

    return np.hstack([tangent_space(*band) for band in zip(covariances, centres, strict=True)])


class Planes(NamedTuple):
    centres: Floats
    weights: Floats
    """A row for each class; of two, for the second alone."""
    biases: Floats


class BandTangentSpace(WindowDecoder):
    """Every option must be among the training trials."""

    FITTED = Planes
    fitted_: Planes

    def __init__(self, frame: Frame) -> None:
        self.frame = frame

    def fit(self, X: Floats, y: Ints) -> Self:
        from pyriemann.geometry.mean import mean_riemann

        covariances = regularized(band_covariances(X, self.frame))
        centres = np.array([mean_riemann(band, tol=1e-4) for band in covariances])
        fit = LogisticRegression(class_weight="balanced", max_iter=1000)
        fit.fit(tangent_vectors(covariances, centres), y)
        self.fitted_ = Planes(centres, fit.coef_, fit.intercept_)
        return self

    def guess(self, trial_uv: Floats) -> Guess:
        centres, weights, biases = self.fitted_
        covariances = regularized(band_covariances(trial_uv[np.newaxis], self.frame))
        scores = weights @ tangent_vectors(covariances, centres)[0] + biases
        shares = softmax(scores if len(scores) > 1 else np.append(0, scores))
        return Guess(int(shares.argmax()), shares)
