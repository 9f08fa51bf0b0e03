"""Calibrate and test a decoder over LSL alone. It imports nothing of somatwin.

somatwin serve erp-short --name amp
python examples/over_lsl.py amp
"""

import sys

import numpy as np
import pylsl
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

OPTIONS, INTERVAL_S = ("A", "B"), 0.6


class Rig:
    def __init__(self, name):
        info = pylsl.StreamInfo(f"{name}-commands", "Markers", 1, 0, "string", "over-lsl")
        self.commands = pylsl.StreamOutlet(info)
        [stream] = pylsl.resolve_byprop("name", name, timeout=60)
        self.inlet, self.rate_hz = pylsl.StreamInlet(stream), stream.nominal_srate()
        self.inlet.open_stream()
        # LSL drops what is sent before the other side listens.
        if not self.commands.wait_for_consumers(60):
            sys.exit(f"{name} does not listen")

    def trial(self, target, options):
        """The response to each of `options`, as a row of features."""
        # A command takes effect at its time stamp, so a whole trial can be sent ahead.
        onsets_s = pylsl.local_clock() + 0.3 + INTERVAL_S * np.arange(len(options))
        self.commands.push_sample([f"attend {target}"], onsets_s[0])
        for option, onset_s in zip(options, onsets_s, strict=True):
            self.commands.push_sample([f"stimulate {option}"], onset_s)
        samples, stamps_s = [], []
        while not stamps_s or stamps_s[-1] < onsets_s[-1] + INTERVAL_S + 0.1:
            more, more_s = self.inlet.pull_chunk(0.05)
            samples, stamps_s = samples + more, stamps_s + more_s
        signal, rows = np.array(samples), []
        for start in np.searchsorted(stamps_s, onsets_s):
            epoch = signal[start : start + round(INTERVAL_S * self.rate_hz)]
            means = np.array([part.mean(axis=0) for part in np.array_split(epoch, 8)])
            rows.append((means[1:] - means[0]).ravel())
        return np.array(rows)


def accuracy(rig, rounds=10, trials=8):
    rng = np.random.default_rng(0)

    def order(count):
        return np.concatenate([rng.permutation(OPTIONS) for _ in range(count)])

    orders = {target: order(rounds) for target in OPTIONS}
    classifier = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(
        np.vstack([rig.trial(target, options) for target, options in orders.items()]),
        np.hstack([options == target for target, options in orders.items()]),
    )
    right = 0
    for target in order(trials // 2):
        options = order(2)
        scores = classifier.decision_function(rig.trial(target, options))
        right += max(OPTIONS, key=lambda option: scores[options == option].sum()) == target
    return right / trials


if __name__ == "__main__":
    print(accuracy(Rig(sys.argv[1]), *map(int, sys.argv[2:])))
