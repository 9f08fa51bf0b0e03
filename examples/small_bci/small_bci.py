"""A small P300 BCI. It knows a rig only by `attend`, `stimulate`, `read` and `rate_hz`."""

import numpy as np
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

INTERVAL_S, EPOCH_S, BINS = 0.6, 0.6, 12


class Bci:
    def __init__(self, rig, options, block_s=0.04):
        self.rig, self.options, self.block_s = rig, options, block_s
        self.markers = []
        """The sample at which each stimulus was given."""
        self._band = signal.butter(2, (0.5, 20), "bandpass", fs=rig.rate_hz, output="sos")
        self._state, self._blocks, self._samples = None, [], 0
        self._rng = np.random.default_rng(0)
        self._classifier = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")

    @property
    def filtered(self):
        return np.hstack(self._blocks)

    def acquire(self, seconds):
        for _ in range(round(seconds / self.block_s)):
            block = self.rig.read(self.block_s)
            if self._state is None:
                self._state = np.zeros((len(self._band), len(block), 2))
            block, self._state = signal.sosfilt(self._band, block, zi=self._state)
            self._blocks.append(block)
            self._samples += block.shape[1]

    def trial(self, rounds):
        """Each stimulus's option, and the response to it as a row of features."""
        options = np.concatenate([self._rng.permutation(self.options) for _ in range(rounds)])
        for option in options:
            self.rig.stimulate(option)
            self.markers.append(self._samples)
            self.acquire(INTERVAL_S)
        self.acquire(EPOCH_S)
        filtered, length = self.filtered, round(EPOCH_S * self.rig.rate_hz)
        epochs = [filtered[:, start : start + length] for start in self.markers[-len(options) :]]
        parts = np.array_split(np.array(epochs), BINS, axis=2)
        return options, np.hstack([part.mean(axis=2) for part in parts])

    def calibrate(self, rounds=20):
        rows, labels = [], []
        for target in self.options:
            self.rig.attend(target)  # on a real rig, a screen would ask for it
            options, features = self.trial(rounds)
            rows.append(features)
            labels.append(options == target)
        self._classifier.fit(np.vstack(rows), np.hstack(labels))

    def decide(self, rounds=3):
        options, features = self.trial(rounds)
        scores = self._classifier.decision_function(features)
        return max(self.options, key=lambda option: scores[options == option].sum())
