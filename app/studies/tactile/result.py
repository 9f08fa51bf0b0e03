"""The result of the tactile analysis."""

from dataclasses import asdict, dataclass, fields

from somatwin.core.statistics import ALPHA
from somatwin.studies.result import AnalysisResult, Tables
from somatwin.studies.tactile.comparisons import AnovaRow, AveragesTest, Correlation, HemisphereTest
from somatwin.studies.tactile.decoding import DecodingRow
from somatwin.studies.tactile.responses import AttentionTest, PeakRow, Span
from somatwin.wording import Summary, tactile


@dataclass(frozen=True)
class ConfusionRow:
    """How often each site was chosen, over all people."""

    evaluation: str
    target: str
    dorsal: int
    volar: int
    undecided: int


@dataclass(frozen=True)
class SelectedFeature:
    site: str
    channel: str
    time_ms: float
    share: float
    """Of all people's folds, those in which it was selected."""


@dataclass(frozen=True)
class TactileTables:
    """Each is also saved as a CSV file of its name. Channels are named as for the right arm."""

    components: list[PeakRow]
    attention_tests: list[AttentionTest]
    spans: list[Span]
    decoding: list[DecodingRow]
    confusion: list[ConfusionRow]
    selected_features: list[SelectedFeature]
    anova: list[AnovaRow]
    averages_tests: list[AveragesTest]
    hemispheres: list[HemisphereTest]
    correlations: list[Correlation]

    def as_rows(self) -> Tables:
        return {field.name: list(map(asdict, getattr(self, field.name))) for field in fields(self)}


@dataclass(frozen=True, kw_only=True)
class TactileResult(AnalysisResult):
    """The headline figures are means over people, for `classifier` and `n_average`."""

    people: tuple[str, ...]
    paradigm: str = "tactile"
    decoder: str
    classifier: str
    n_average: int | None
    trials: int
    accuracy: float
    """By nested cross-validation of the calibration, in time order."""
    accuracy_ci: tuple[float, float]
    chance: float = 0.5
    selection_score: float | None
    new_trials_accuracy: float | None
    """If all people are simulated: of the final model, on further trials of the same person."""
    new_trials_accuracy_ci: tuple[float, float] | None
    online_accuracy: float | None
    """If all people had a test: of the decisions that were made then."""
    online_accuracy_ci: tuple[float, float] | None
    smallest_n_average: dict[str, int]
    """For each classifier, the fewest averages shown to lose at most 5 points against the most."""
    tables: TactileTables

    def summary(self) -> Summary:
        return tactile.summary(self, ALPHA)
