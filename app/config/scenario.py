"""A scenario: the study to run, and the simulated world to run it in."""

from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, Self

import yaml
from pydantic import Field, model_validator

from somatwin.config.document import FORMAT_VERSION
from somatwin.core.errors import InputError
from somatwin.core.events import Phase
from somatwin.core.settings import ConflictError, Settings
from somatwin.core.task.settings import Study
from somatwin.sim.head.scalp import POSITIONS_CM
from somatwin.sim.settings import WorldSettings

# The calibration's epochs all stay in memory. A test keeps none, and most trials end early.
MAX_STIMULI_BEFORE_TEST, MAX_TEST_STIMULI = 1_000_000, 10_000_000


_SHARED_NOISE = (
    "the background is a recording, which repeats when it runs out. Trials and seeds may share "
    "noise, and then intervals are too narrow"
)


class Expectations(Settings):
    min_accuracy: float | None = Field(None, ge=0, le=1)
    """`run` fails below this `accuracy`."""
    min_itr_wolpaw: float | None = Field(None, ge=0)
    """`run` fails below this many bit/min."""
    max_rejected_share: float | None = Field(None, ge=0, le=1)
    """`run` fails if a larger share of all stimuli is rejected."""


class Scenario(WorldSettings, Study):
    """All settings of a run, validated. docs/scenario-keys.md lists them."""

    PATH_KEYS: ClassVar[tuple[str, ...]] = ()
    """Those that name a file or folder, relative to the scenario file that sets them."""

    expect: Expectations = Expectations()

    @property
    def recorded_noise(self) -> Hashable | None:
        """The recording that the simulated person's noise comes from, if it does."""
        return None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What any figure from this scenario must be read with."""
        return (_SHARED_NOISE,) if self.recorded_noise else ()

    @model_validator(mode="after")
    def _head_has_the_channels(self) -> Self:
        channels, key = self.montage.channels, self.MONTAGE_KEY
        if not 0 < len(set(channels)) == len(channels):
            raise ConflictError(
                f"the channels are [{', '.join(channels)}]",
                fix=f"Name at least one in {key}, and each once",
                keys=(key,),
            )
        on_head = {*POSITIONS_CM, self.montage.artifact_channel}
        if unknown := [name for name in channels if name not in on_head]:
            raise ConflictError(
                f"the simulated head has no electrode {unknown[0]}",
                fix=f"Spell {key} as in the 10-10 system, such as Cz, FC3 or POz",
                keys=(key,),
            )
        return self

    @model_validator(mode="after")
    def _bands_fit_rate(self) -> Self:
        rate_hz, processing = self.amplifier.rate_hz, self.processing
        for name, band in (
            ("eeg_band_hz", processing.eeg_band_hz),
            ("blink_band_hz", processing.blink_band_hz),
        ):
            if band.high >= rate_hz / 2:
                raise ConflictError(
                    f"a band up to {band.high:g} Hz does not fit a rate of {rate_hz} Hz",
                    fix=f"Keep processing.{name} below half of amplifier.rate_hz",
                    keys=(f"processing.{name}", "amplifier.rate_hz"),
                )
        return self

    def check_runnable(self, *, with_saved_model: bool = False) -> None:
        """A scenario that is only read, as a run's, needs none of these."""
        self._check_size()
        if self.needs_saved_model and not with_saved_model:
            raise InputError(
                f"too few stimuli to train: {self.CALIBRATION_KEY} is 0. Raise it, or give "
                "`somatwin run` an earlier run with --model."
            )
        if self.decoder.custom:
            self.decoder.custom.build()

    def _check_size(self) -> None:
        before = sum(map(self.protocol.planned_stimuli, (Phase.PRACTICE, Phase.CALIBRATION)))
        test = self.protocol.test.trials * self.max_trial_stimuli
        if before > MAX_STIMULI_BEFORE_TEST:
            raise InputError(
                f"the practice and the calibration have {before:,} stimuli, and the most is "
                f"{MAX_STIMULI_BEFORE_TEST:,}. Shorten protocol.calibration or protocol.practice."
            )
        if test > MAX_TEST_STIMULI:
            raise InputError(
                f"the test can take {test:,} stimuli, and the most is {MAX_TEST_STIMULI:,}. "
                "Lower protocol.test.trials, or the cap on a trial."
            )

    def to_yaml(self) -> str:
        """Every key with its value, so that the text needs no other file."""
        return as_yaml({"format_version": FORMAT_VERSION, **self.model_dump(mode="json")})


class _Dumper(yaml.SafeDumper):
    def represent_list(self, data: Any) -> yaml.SequenceNode:
        """A measured waveform would otherwise take a line for each number."""
        in_line = not any(isinstance(item, dict | list) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=in_line)


_Dumper.add_representer(list, _Dumper.represent_list)


def as_yaml(values: Mapping[str, Any]) -> str:
    return yaml.dump(values, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
