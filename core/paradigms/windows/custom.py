"""A user's own classifier on the windows of whole trials."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from somatwin.core.arrays import Floats, Ints
from somatwin.core.decoders.custom import CustomClassifier
from somatwin.core.paradigms.study import CustomKind
from somatwin.core.paradigms.windows.decoder import UNDECIDED, Frame, Guess, WindowDecoder


class CustomWindowDecoder(WindowDecoder):
    """It is given no lead-in, and only windows of the length that it has learnt from."""

    def __init__(self, frame: Frame, kind: CustomKind) -> None:
        self.frame = frame
        self.kind = kind

    def fit(self, X: Floats, y: Ints) -> Self:
        self.fitted_ = CustomClassifier(self.kind).fit(X[..., self.frame.lead :], y)
        return self

    def guess(self, trial_uv: Floats) -> Guess:
        window_uv = trial_uv[np.newaxis, :, self.frame.lead :]
        if window_uv.shape[1:] != self.fitted_.examples_uv_.shape[1:]:
            options = self.fitted_.labels_.max() + 1
            return Guess(UNDECIDED, np.full(options, 1 / options))
        (shares,) = self.fitted_.shares(window_uv)
        return Guess(int(shares.argmax()), shares)

    def looks(self, length: int) -> list[int]:
        return [length]

    def stored(self) -> dict[str, Any]:
        return dict(self.fitted_.stored())

    def restore(self, arrays: Mapping[str, Any]) -> Self:
        self.fitted_ = CustomClassifier(self.kind).restore(arrays)
        return self
