"""The support vector machine."""

from typing import ClassVar

import numpy as np
from numba import njit
from sklearn.svm import SVC

from somatwin.core.arrays import Bools, Floats, Ints
from somatwin.core.decoders.classifiers.base import Classifier, Parameters, Split, grid_of
from somatwin.core.decoders.classifiers.interior_point import solve_interior
from somatwin.core.decoders.classifiers.smo import dot, solve

_COSTS = (0.1, 1.0, 10.0, 100.0)
# By then the interior-point method would have been done.
_STEPS_PER_EXAMPLE = 20
_NO_LIMIT = 2**31


class Svm(Classifier):
    default: ClassVar[Parameters] = {"kernel": "rbf", "gamma": 0.01, "C": 1.0}
    grid = (
        *grid_of(kernel=["linear"], C=_COSTS),
        *grid_of(kernel=["rbf"], gamma=[0.001, 0.01, 0.1, 1.0], C=_COSTS),
    )
    candidates_at_once = 1000

    def estimator(self, parameters: Parameters, examples: int) -> SVC:
        return SVC(**parameters)

    def predict(self, split: Split, features: Ints, parameters: Parameters) -> Bools:
        return decisions(split, features, parameters) > 0

    def predict_adding(self, split: Split, chosen: Ints, candidates: Ints) -> Bools:
        return decisions_adding(split, chosen, candidates, self.default) > 0


def decisions(split: Split, features: Ints, parameters: Parameters) -> Floats:
    """`SVC.decision_function` on the held-out examples."""
    kernel, count = _kernel(split, features, parameters), len(split.training_labels)
    problem = kernel[:count], split.training_labels, float(parameters["C"])
    weights: Floats = np.zeros(count)
    bias, solved = solve(*problem, weights, _STEPS_PER_EXAMPLE * count)
    if not solved:
        weights, bias = solve_interior(*problem)
    return np.asarray(kernel[count:] @ weights + bias)


def decisions_adding(split: Split, chosen: Ints, candidates: Ints, rbf: Parameters) -> Floats:
    """`decisions` for `chosen` plus each candidate, shape (candidates, held-out examples)."""
    values = np.hstack([split.training[candidates], split.held_out[candidates]])
    kernel = _kernel(split, chosen, rbf)
    return _try_each(kernel, values, split.training_labels, rbf["gamma"], float(rbf["C"]))


def _kernel(split: Split, features: Ints, parameters: Parameters) -> Floats:
    """Shape (training examples and then held-out ones, training examples)."""
    training = split.training[features]
    both = np.hstack([training, split.held_out[features]])
    products: Floats = both.T @ training
    if parameters["kernel"] == "linear":
        return products
    squares = (both**2).sum(axis=0)
    distances = squares[:, np.newaxis] + squares[: training.shape[1]] - 2 * products
    return np.asarray(np.exp(-parameters["gamma"] * distances))


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _try_each(kernel: Floats, values: Floats, labels: Bools, gamma: float, cost: float) -> Floats:
    # One more feature multiplies the RBF kernel by that feature's own, and moves the solution so
    # little that the one without it is a good start.
    total, count = kernel.shape
    start = np.zeros(count)
    solve(kernel[:count], labels, cost, start, _NO_LIMIT)
    trial = np.empty_like(kernel)
    result = np.empty((len(values), total - count))
    for candidate, value in enumerate(values):
        for row in range(total):
            for column in range(count):
                distance = gamma * (value[row] - value[column]) ** 2
                trial[row, column] = kernel[row, column] * _decay(distance)
        weights = start.copy()
        bias, _ = solve(trial[:count], labels, cost, weights, _NO_LIMIT)
        for row in range(count, total):
            result[candidate, row - count] = dot(trial[row], weights) + bias
    return result


@njit(inline="always")
def _decay(x: float) -> float:
    """exp(−x) to within 1e-8, in a form that compiles to vectors, as the C library's does not."""
    t = min(x, 32.0) / 32
    y = 1 - t * (1 - t * (1 / 2 - t * (1 / 6 - t * (1 / 24 - t * (1 / 120 - t * (1 / 720))))))
    for _ in range(5):
        y *= y
    return y
