"""Calibrate and test a decoder of your own on a simulated person, with NumPy and scikit-learn."""

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from somatwin import Twin


def trial(twin, target, rounds, rng):
    """Each stimulus's option, and the response to it as a row of features."""
    twin.attend(target)
    options, rows = [], []
    for _ in range(rounds):
        for option in rng.permutation(twin.options):
            twin.stimulate(option)
            epoch = twin.read(0.8)[[twin.channels.index(name) for name in twin.eeg_channels]]
            means = np.array([part.mean(axis=1) for part in np.array_split(epoch, 16, axis=1)])
            options.append(option)
            rows.append((means[1:] - means[0]).ravel())
    return np.array(options), np.array(rows)


def accuracy(twin, trials=40):
    rng = np.random.default_rng(0)
    calibration = [(target, *trial(twin, target, 15, rng)) for target in twin.options * 4]
    classifier = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(
        np.vstack([rows for _, _, rows in calibration]),
        np.hstack([options == target for target, options, _ in calibration]),
    )
    right = 0
    for target in rng.choice(twin.options, trials):
        options, rows = trial(twin, target, 5, rng)
        scores = classifier.decision_function(rows)
        right += max(twin.options, key=lambda option: scores[options == option].sum()) == target
    return right / trials


if __name__ == "__main__":
    for gain in (5, 0):
        print(gain, accuracy(Twin("tactile-short", 1, {"subject.attention_gain": gain})))
