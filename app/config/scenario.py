"""A scenario: the study to run, and the simulated world to run it in."""

import os
from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import yaml
from pydantic import model_validator

from somatwin.config.custom_decoders import KIND_KEY, as_kind
from somatwin.config.document import Document
from somatwin.config.expectations import Expectations
from somatwin.config.layers import FORMAT_VERSION, Shelf, Source
from somatwin.config.parts import paradigm_part, paradigms_in
from somatwin.config.validation import validate
from somatwin.core.errors import InputError
from somatwin.core.events import Phase
from somatwin.core.paradigms.base import Paradigm
from somatwin.core.paradigms.study import Study
from somatwin.core.progress import Progress, unreported
from somatwin.core.rig import Montage
from somatwin.core.settings import ConflictError, Settings, as_listed
from somatwin.sim.person.person import Person
from somatwin.sim.settings import WorldSettings

DEFAULT_SCENARIO = "tactile-online"
DEFAULT_PARADIGM = "tactile"
# The calibration's epochs all stay in memory. A test keeps none, and most trials end early.
MAX_STIMULI_BEFORE_TEST, MAX_TEST_STIMULI = 1_000_000, 10_000_000
_PARADIGMS = "somatwin.config.paradigms"
_SHELF = Shelf("scenario", "somatwin.scenarios")


class _Heading(Settings):
    description: str = ""
    """One line for listings and reports."""
    paradigm: str = DEFAULT_PARADIGM
    """The kind of BCI, which settles what other keys there are."""


class Scenario(WorldSettings, Study, _Heading):
    """All settings of a run, validated. docs/scenario-keys.md lists them."""

    PATH_KEYS: ClassVar[tuple[str, ...]] = ()
    """Those that name a file or folder, relative to the scenario file that sets them."""

    expect: Expectations = Expectations()

    @abstractmethod
    def make_paradigm(self, seed: int, progress: Progress = unreported) -> Paradigm:
        """`progress` is told of the training."""

    @abstractmethod
    def make_person(self, montage: Montage, seed: int) -> Person: ...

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


def scenario_name(scenario: Scenario | Source) -> str:
    return "custom" if isinstance(scenario, Scenario) else Path(scenario).stem


def list_scenarios() -> dict[str, str]:
    """The built-in scenarios' names and descriptions, the default first."""
    names = sorted(_SHELF.names(), key=lambda name: name != DEFAULT_SCENARIO)
    return {name: load_scenario(name).description for name in names}


def load_scenario(
    scenario: Scenario | Source = DEFAULT_SCENARIO, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Resolve a built-in name, a YAML file or a scenario; raises `InputError` if it is wrong.

    `overrides` maps dotted keys to values, as in `{"protocol.test.trials": 40}`.
    """
    if isinstance(scenario, Scenario):
        document, source = Document(scenario.model_dump()), "scenario"
    else:
        document, source = _SHELF.load(scenario), str(scenario)
    document = document.overridden(overrides or {})
    paradigm = document.values.get("paradigm", DEFAULT_PARADIGM)
    if (listed := as_listed(paradigm, paradigms_in(_PARADIGMS))) != paradigm:
        paradigm, document = listed, document.replacing("paradigm", listed)
    kind = scenario_class(paradigm, document.place(("paradigm",)) or source)
    for key in kind.PATH_KEYS:
        document = _with_absolute_path(document, key)
    if (decoder := document.get(KIND_KEY)) is not None:
        document = document.replacing(KIND_KEY, as_kind(decoder))
    return validate(kind, document, source)


def scenario_class(paradigm: Any, place: str) -> type[Scenario]:
    if paradigm not in (known := paradigms_in(_PARADIGMS)):
        raise InputError(
            f"{place}: paradigm is {paradigm!r}, but must be one of {', '.join(known)}."
        )
    kind: type[Scenario] = paradigm_part(_PARADIGMS, paradigm).SCENARIO
    return kind


def _with_absolute_path(document: Document, path_key: str) -> Document:
    """The file is not opened here, so a run folder's scenario loads without it."""
    if not isinstance(value := document.get(path_key), str):
        return document
    file, in_file, _ = document.places.get(tuple(path_key.split(".")), "").rpartition(", line ")
    path = (Path(file).parent if in_file else Path()) / value
    return document.replacing(path_key, os.path.realpath(path))
