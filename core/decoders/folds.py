"""Folds that follow time. Neighbours in time are alike, so shuffled folds would flatter."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from somatwin.core.arrays import Bools, Ints
from somatwin.core.errors import TrainingError


def time_ordered_folds(labels: Ints, count: int) -> Ints:
    """A fold number for each item: every class is cut into `count` consecutive parts."""
    folds = np.empty(len(labels), dtype=np.int64)
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        folds[members] = np.arange(len(members)) * count // len(members)
    return folds


def whole_block_folds(blocks: Ints, targets: Ints, count: int) -> Ints:
    """A fold number for each epoch, such that no block is split between two folds."""
    _, first_epochs, block_of_epoch = np.unique(blocks, return_index=True, return_inverse=True)
    return time_ordered_folds(targets[first_epochs], count)[block_of_epoch]


def attention_folds(stimuli: Ints, is_target: Bools, count: int) -> Ints:
    """Folds in which each stimulus is a target as often as in the whole, as far as can be.

    The epochs under each focus of attention are cut into consecutive parts. The focus is taken to
    have moved wherever a stimulus changes its class.
    """
    if not np.ptp(stimuli):
        return np.arange(len(stimuli)) * count // len(stimuli)
    stretches: list[dict[int, bool]] = [{}]
    stretch_of_epoch = []
    for stimulus, attended in zip(stimuli.tolist(), is_target.tolist(), strict=True):
        if stretches[-1].setdefault(stimulus, attended) != attended:
            stretches.append({stimulus: attended})
        stretch_of_epoch.append(len(stretches) - 1)
    foci = [str(sorted(code for code in one if one[code])) for one in stretches]
    return time_ordered_folds(crossed(np.array(foci))[stretch_of_epoch], count)


def crossed(*labels: NDArray[Any]) -> Ints:
    """A number, from 0, for each combination of labels."""
    return np.unique(np.column_stack(labels), axis=0, return_inverse=True)[1].ravel()


def class_stretches(labels: Ints | Bools) -> int:
    """How many stretches of one class there are."""
    return 1 + int(np.count_nonzero(labels[1:] != labels[:-1]))


def require_mixed(labels: Ints | Bools, folds: int) -> None:
    """Slow changes in the signal tell long stretches apart, whatever their class."""
    counts = np.unique(labels, return_counts=True)[1]
    # A random order has more stretches than this, however few the items.
    needed = min(folds * len(counts), (len(labels) - counts.max()) // 2)
    if (stretches := class_stretches(labels)) < needed:
        raise TrainingError(
            f"the class is confounded with time: the classes come in only {stretches} stretches, "
            "so any slow change in the signal would pass for a difference between them. They "
            f"must take turns, in at least {needed} stretches"
        )


def evened(labels: Ints, parts: Ints | None = None) -> Bools:
    """Which items to keep so that, in each part, all classes are as small as the smallest."""
    parts = np.zeros_like(labels) if parts is None else parts
    keep = np.zeros(len(labels), dtype=bool)
    for part in np.unique(parts):
        classes = [np.flatnonzero((parts == part) & (labels == one)) for one in np.unique(labels)]
        size = min(map(len, classes))
        for members in classes if size else ():
            keep[members[np.arange(size) * len(members) // size]] = True
    return keep
