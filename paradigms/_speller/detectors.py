"""Detectors score how much one epoch looks like the response to a target.

torch is imported only once a network is used.
"""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from somatwin.core.arrays import Bools, Floats, Ints
from somatwin.core.decoding.estimator import EpochScorer
from somatwin.core.decoding.scorers import ToeplitzLDA
from somatwin.core.progress import Progress, in_parts, unreported
from somatwin.core.seeding import random_stream
from somatwin.paradigms._speller.settings import READ_UNTIL_MS

_BIN_MS = 40
_BATCH = 32
_SCORED_AT_ONCE = 256


class BinnedLDA(ToeplitzLDA):
    """The default: block-Toeplitz LDA on means over 40 ms, up to 800 ms."""

    MAX_FEATURES = 320

    def __init__(self, times_ms: Floats) -> None:
        self.times_ms = times_ms

    def fit(self, X: Floats, y: Ints | Bools, groups: Ints | None = None) -> Self:
        self.bins_ = bin_means(self.times_ms, _BIN_MS, READ_UNTIL_MS)
        return super().fit(along_time(X, self.bins_), y, groups)

    def decision_function(self, X: Floats, groups: Ints | None = None) -> Floats:
        return super().decision_function(along_time(X, self.bins_), groups)


def bin_means(times_ms: Floats, width_ms: float, end_ms: float) -> Floats:
    """Shape (times, bins): means over triangles `width_ms` apart, which alias less than boxes."""
    width_ms = max(width_ms, times_ms[1] - times_ms[0])
    centres_ms = np.arange(width_ms, end_ms + 1, width_ms)
    weights = np.maximum(0, 1 - np.abs(times_ms[:, np.newaxis] - centres_ms) / width_ms)
    weights = weights[:, weights.any(axis=0)]
    return np.asarray(weights / weights.sum(axis=0))


def resampling(times_ms: Floats, rate_hz: float, samples: int) -> Floats:
    """Shape (times, samples): linear interpolation to `rate_hz`, from the onset on."""
    wanted_ms = np.arange(samples) * 1000 / rate_hz
    return np.array([np.interp(wanted_ms, times_ms, row) for row in np.eye(len(times_ms))])


def along_time(epochs: Floats, matrix: Floats) -> Floats:
    """`epochs @ matrix` as one product, which is several times faster than one for each epoch."""
    return np.asarray(epochs.reshape(-1, len(matrix)) @ matrix).reshape(*epochs.shape[:-1], -1)


def without_mean(epochs: Floats) -> Floats:
    return np.asarray(epochs - epochs.mean(axis=-1, keepdims=True))


def thinned(is_target: Bools, ratio: int) -> Ints:
    """The positions of all targets and of `ratio` non-targets for each, in time order."""
    targets, others = np.flatnonzero(is_target), np.flatnonzero(~is_target)
    kept = random_stream(0, "non-targets").permutation(others)[: ratio * len(targets)]
    return np.sort(np.concatenate([targets, kept]))


def inverse_size(values: Floats, axis: int | tuple[int, ...] | None) -> Floats:
    """What scales `values` to an SD of 1; 0 where they are flat."""
    sizes = values.std(axis=axis, keepdims=True)
    return np.asarray(np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0))


def threshold_weights(times_ms: Floats) -> Floats:
    """The mean over 250 to 450 ms, less the mean over 450 to 1000 ms."""
    peak, after = (times_ms >= 250) & (times_ms < 450), (times_ms >= 450) & (times_ms < 1000)
    return np.asarray(peak / peak.sum() - after / after.sum())


def pearson_weights(epochs: Floats, is_target: Bools) -> Floats:
    """Each sample's correlation with the label. Epochs lie along the first axis."""
    label = (is_target - is_target.mean()) / is_target.std()
    return np.asarray(np.tensordot(label, epochs, 1) / len(label) * inverse_size(epochs, 0)[0])


def boundary(scores: Floats, is_target: Bools) -> Floats:
    """Midway between the classes' means."""
    return np.asarray((scores[is_target].mean(axis=0) + scores[~is_target].mean(axis=0)) / 2)


class OneChannel(EpochScorer):
    """A weighted sum over one channel's samples. With no `channel`, fitting picks the best."""

    def __init__(self, times_ms: Floats, channel: int | None = None) -> None:
        self.times_ms = times_ms
        self.channel = channel

    @abstractmethod
    def _weights(self, traces: Floats, is_target: Bools) -> Floats:
        """From `traces` of shape (epochs, channels, times), shape (channels, times)."""

    def fit(self, X: Floats, y: Bools) -> Self:
        channel = self._best_channel(X, y) if self.channel is None else self.channel
        traces = without_mean(X[:, [channel]])
        self.channel_, self.weights_ = np.array(channel), self._weights(traces, y)[0]
        self.boundary_ = boundary(traces[:, 0] @ self.weights_, y)
        return self

    def decision_function(self, X: Floats) -> Floats:
        return np.asarray(without_mean(X[:, self.channel_]) @ self.weights_ - self.boundary_)

    def channel_accuracies(self, X: Floats, y: Bools) -> Floats:
        """Each channel's mean of hit rates for both classes, each half of X scored by the other."""
        traces, said = without_mean(X), np.empty(X.shape[:2], dtype=bool)
        late = np.where(y, np.cumsum(y) > y.sum() / 2, np.cumsum(~y) > (~y).sum() / 2)
        for out in (late, ~late):
            scores = np.einsum("ect,ct->ec", traces, self._weights(traces[~out], y[~out]))
            said[out] = scores[out] > boundary(scores[~out], y[~out])
        return np.asarray((said[y].mean(axis=0) + (~said[~y]).mean(axis=0)) / 2)

    def _best_channel(self, X: Floats, y: Bools) -> int:
        return int(self.channel_accuracies(X, y).argmax())


class Threshold(OneChannel):
    def _weights(self, traces: Floats, is_target: Bools) -> Floats:
        return np.tile(threshold_weights(self.times_ms), (traces.shape[1], 1))


class Pearson(OneChannel):
    def _weights(self, traces: Floats, is_target: Bools) -> Floats:
        return pearson_weights(traces, is_target)


if TYPE_CHECKING:
    from torch import Tensor, nn


class Network(EpochScorer):
    """Two outputs, trained with Adam on the cross-entropy. The score is their log odds."""

    RATE_HZ: ClassVar[int]
    SAMPLES: ClassVar[int]
    """The layers take this many from the onset, without their mean, and scaled by channel."""

    def __init__(self, times_ms: Floats, passes: int = 30, progress: Progress = unreported) -> None:
        self.times_ms = times_ms
        self.passes = passes
        self.progress = progress

    @abstractmethod
    def _layers(self, channels: int) -> "nn.Module": ...

    def fit(self, X: Floats, y: Bools) -> Self:
        import torch

        self.resampling_ = without_mean(resampling(self.times_ms, self.RATE_HZ, self.SAMPLES))
        inputs = along_time(X, self.resampling_)
        self.scales_ = inverse_size(inputs, axis=(0, 2))
        examples, labels = self._tensor(inputs), torch.as_tensor(y, dtype=torch.long)
        with _repeatable():
            layers = self._layers(X.shape[1])
            adam = torch.optim.Adam(layers.parameters(), fused=True)
            for _ in in_parts(range(self.passes), self.progress):
                for batch in torch.randperm(len(y)).tensor_split(max(1, len(y) // _BATCH)):
                    adam.zero_grad()
                    loss = torch.nn.functional.cross_entropy(layers(examples[batch]), labels[batch])
                    torch.autograd.backward(loss)
                    adam.step()
        self.weights_ = torch.cat([part.flatten() for part in _state(layers)]).numpy()
        self._trained: nn.Module | None = None
        return self

    def decision_function(self, X: Floats) -> Floats:
        import torch

        layers = self._trained = getattr(self, "_trained", None) or self._from_weights()
        with _one_thread(), torch.no_grad():
            batches = torch.split(self._tensor(along_time(X, self.resampling_)), _SCORED_AT_ONCE)
            outputs = torch.cat([layers(batch) for batch in batches])
        return np.asarray((outputs[:, 1] - outputs[:, 0]).numpy(), dtype=np.float64)

    def _tensor(self, inputs: Floats) -> "Tensor":
        import torch

        return torch.as_tensor(inputs * self.scales_, dtype=torch.float32)

    def _from_weights(self) -> "nn.Module":
        import torch

        with _repeatable():
            layers = self._layers(self.scales_.size)
        parts = _state(layers)
        stored = np.split(self.weights_, np.cumsum([part.numel() for part in parts])[:-1])
        for part, values in zip(parts, stored, strict=True):
            part.copy_(torch.tensor(values.reshape(part.shape)))
        return layers.eval()


def _state(layers: "nn.Module") -> list["Tensor"]:
    return [part for part in layers.state_dict().values() if part.is_floating_point()]


@contextmanager
def _repeatable() -> Iterator[None]:
    """A replay must train the same network, and the caller's random numbers must not move."""
    import torch

    with _one_thread(), torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(0)
        yield


@contextmanager
def _one_thread() -> Iterator[None]:
    """Sums would otherwise depend on the number of cores."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
