"""Which decoder to train, and on what."""

from typing import Literal

from pydantic import Field

from somatwin.core.paradigms.study import DecoderChoice
from somatwin.core.signal.settings import Window

FOLDS = 5

DecoderKind = Literal[
    "single-channel",
    "single-channel-selected",
    "multichannel",
    "sequential",
    "ideal-observer",
    "none",
]
ClassifierName = Literal["svm", "lda", "logistic", "knn", "network", "forest"]
ScorerName = Literal["toeplitz-lda", "shrinkage-lda", "xdawn"]
FinalDecision = Literal["best-channel", "majority"]


class DecoderSettings(DecoderChoice):
    FREE_KEYS = ("confidence", "final_decision")

    kind: DecoderKind = "single-channel-selected"
    """The first three are the study's, and average. `ideal-observer` is `sequential` given the
    simulator's truth. With `none` the session only records. `custom:NAME` is your own."""
    n_average: int = Field(10, ge=1, le=100)
    """Averaging decoders: clean epochs of each site for one decision."""
    window_ms: Window = Window(start=0, end=400)
    classifier: ClassifierName = "svm"
    """Averaging decoders: what tells the two classes apart."""
    final_decision: FinalDecision = "best-channel"
    """Single-channel decoders: follow the channel that scored best in training, or the majority."""
    max_features: int = Field(40, ge=1, le=1000)
    """Multichannel decoder: where forward selection ends."""
    scorer: ScorerName = "toeplitz-lda"
    """Sequential decoder: what scores each epoch. It reads the whole epoch on all channels."""
    confidence: float = Field(0.9, gt=0.5, lt=1)
    """Sequential decoder: a trial stops when one option is this probable."""

    @property
    def averages(self) -> bool:
        return self.kind in ("single-channel", "single-channel-selected", "multichannel")

    @property
    def stops_at(self) -> float | None:
        return None if self.averages or self.kind == "none" else self.confidence
