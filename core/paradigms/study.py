"""The settings that every paradigm has. Each paradigm derives its own from these."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

from pydantic import Field, ValidatorFunctionWrapHandler, field_serializer, field_validator

from somatwin.core.errors import MisuseError
from somatwin.core.events import Phase
from somatwin.core.session.settings import Timing
from somatwin.core.settings import Settings
from somatwin.core.signal.settings import Processing


class Trials(Settings):
    trials: int = Field(20, ge=1, le=100_000)
    """Each ends in one decision."""


class StudyProtocol(Timing):
    test: Trials = Trials()

    @abstractmethod
    def planned_stimuli(self, phase: Phase) -> int:
        """How many the practice or the calibration has."""


class CustomKind(str):
    """A `decoder.kind` that stands for a user's own classifier. Loading a scenario binds `make`."""

    PREFIX = "custom:"
    make: Callable[[], Any] | None

    def __new__(cls, name: str, make: Callable[[], Any] | None = None) -> Self:
        kind = super().__new__(cls, name)
        kind.make = make
        return kind

    def build(self) -> Any:
        """A new, unfitted estimator."""
        if self.make is None:
            raise MisuseError(f"{self} did not come from load_scenario")
        return self.make()


class DecoderChoice(Settings):
    FREE_KEYS: ClassVar[tuple[str, ...]] = ()
    """Those that only say what to do with a model's output, and so can change after training."""

    kind: str
    """A paradigm lists its own. Besides those, it may be a `CustomKind`."""

    @field_validator("kind", mode="wrap")
    @classmethod
    def _allow_custom(cls, value: Any, built_in: ValidatorFunctionWrapHandler) -> Any:
        if isinstance(value, str) and value.startswith(CustomKind.PREFIX):
            return value if isinstance(value, CustomKind) else CustomKind(value)
        return built_in(value)

    @field_serializer("kind")
    def _keep_custom(self, kind: str) -> Any:
        return kind

    @property
    def custom(self) -> CustomKind | None:
        return self.kind if isinstance(self.kind, CustomKind) else None

    @property
    def stops_at(self) -> float | None:
        """The confidence that ends a trial, if the decoder goes by one."""
        return None


class Study(Settings):
    """All the settings of a session that do not depend on the rig."""

    CALIBRATION_KEY: ClassVar[str]
    """The key that, set to 0, leaves the calibration out. It must validate with any decoder."""
    MONTAGE_KEY: ClassVar[str]
    """The key that chooses the channels."""
    EPOCH_KEY: ClassVar[str] = "processing.epoch_ms"
    """The key that sets how long an epoch is."""

    protocol: StudyProtocol
    processing: Processing = Processing()
    decoder: DecoderChoice

    @property
    @abstractmethod
    def max_trial_stimuli(self) -> int:
        """The cap on a test trial."""

    @property
    def needs_saved_model(self) -> bool:
        """Whether there is a test, but no calibration for a decoder that needs one."""
        return self.protocol.test.trials > 0 and not self.protocol.planned_stimuli(
            Phase.CALIBRATION
        )
