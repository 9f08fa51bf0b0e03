"""A simulated person whom the caller's own program steps."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from somatwin.config.document import Source
from somatwin.config.legacy import DEFAULT_SCENARIO
from somatwin.config.loading import load_scenario
from somatwin.config.paradigm import make_subject, make_task
from somatwin.config.scenario import Scenario
from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError, MisuseError
from somatwin.core.seeding import check_seed
from somatwin.core.signal.filters import FilterBank
from somatwin.core.units import NS_PER_S, ns_from_s
from somatwin.report.results import Result
from somatwin.sim.devices.amplifier import input_filters
from somatwin.sim.driven import DrivenWorld, TrueStimulus
from somatwin.sim.truth import Artifact

MAX_VALUES_IN_A_READ = 100_000_000
# Times that should add up to half a sample may fall just short of it.
_HALF_SAMPLE = 0.501


@dataclass(frozen=True, kw_only=True)
class TwinTruth(Result):
    """What really happened. A real rig cannot tell this, so keep it from the code under test."""

    MAIN_TABLE = "stimuli"

    stimuli: list[TrueStimulus]
    artifacts: list[Artifact]
    """Blinks, muscle bursts, electrode pops and saturations, by sample."""
    attended: str | None
    """The option that the person is attending to now."""
    seconds: float
    simulated: bool = True


def driven_world(scenario: Scenario, seed: int) -> DrivenWorld:
    check_seed(seed)
    return DrivenWorld(scenario, make_task(scenario, seed), make_subject(scenario, seed), seed)


class Twin:
    """A simulated person, stimulator and amplifier. Time passes only in `read`.

    Parameters
    ----------
    scenario
        A built-in name, a YAML file or a loaded scenario. Its faults apply, and its protocol and
        decoder do not: those are yours.
    seed
        Picks the person, who is the one that `run` has for this seed.
    overrides
        Dotted keys and their values, as for `run`.
    sources
        Keep each source's signal apart, for `twin.sources`. This is slower.
    truth_s
        How far back `twin.truth` reaches, which keeps the memory level. None is for ever.

    Examples
    --------
    >>> twin = somatwin.Twin("erp", seed=1)  # doctest: +SKIP
    >>> twin.attend("A")  # doctest: +SKIP
    >>> stimulus = twin.stimulate("A")  # doctest: +SKIP
    >>> twin.read(0.8).shape  # doctest: +SKIP
    (8, 200)
    """

    def __init__(
        self,
        scenario: Scenario | Source = DEFAULT_SCENARIO,
        seed: int = 0,
        overrides: Mapping[str, Any] | None = None,
        *,
        sources: bool = False,
        truth_s: float | None = 3600,
    ) -> None:
        if truth_s is not None and not truth_s >= 0:
            raise InputError(f"truth_s is {truth_s}, but must be at least 0, or None.")
        self.scenario = load_scenario(scenario, overrides)
        self._world = world = driven_world(self.scenario, seed)
        self.options: tuple[str, ...] = world.task.choices.options
        """What the person can attend to."""
        self.stimuli: tuple[str, ...] = world.stimuli
        """What `stimulate` takes, beside the options."""
        self.channels: tuple[str, ...] = world.task.montage.channels
        self.eeg_channels: tuple[str, ...] = world.task.montage.eeg_channels
        """Those that the scenario decodes, without the blink and artifact channels."""
        self.rate_hz: float = self.scenario.amplifier.rate_hz
        self.samples = 0
        """How many have been read."""
        self._truth_s = math.inf if truth_s is None else truth_s
        self._stimuli: deque[TrueStimulus] = deque()
        world.on_record = self._stimuli.append
        world.subject.parts_uv = {} if sources else None
        self._filters: dict[str, FilterBank] = {}
        self._sources: dict[str, Floats] = {}

    @property
    def seconds(self) -> float:
        """How much time has passed."""
        return self._world.now_ns / NS_PER_S

    def attend(self, option: str | None) -> None:
        """From now on the person attends to one of `options`, or to none."""
        self._world.attend(option)

    def stimulate(self, option: str) -> TrueStimulus:
        """Command a stimulus now. The stimulator's latency, faults and safety limits apply.

        Returns its entry in the truth, which is filled in once it has arrived. With ongoing signal,
        as in SSVEP, the response lasts while the person attends, and this begins a new trial.
        """
        return self._world.stimulate(option)

    def read(self, seconds: float) -> Floats:
        """Let time pass, and return its signal in µV, shape (channels, samples).

        Fractions of a sample carry over to the next read. Samples that the amplifier loses are NaN.
        """
        most_s = MAX_VALUES_IN_A_READ / len(self.channels) / self.rate_hz
        if not isinstance(seconds, Real) or not 0 <= float(seconds) <= most_s:
            raise InputError(f"read takes 0 to {most_s:.0f} seconds, and not {seconds!r}.")
        world = self._world
        world.advance_to(world.now_ns + ns_from_s(float(seconds)))
        count = (
            math.floor(world.amplifier.clock.index_at(world.now_ns) + _HALF_SAMPLE) - self.samples
        )
        if not count:
            self._sources = {name: part[:, :0] for name, part in self._sources.items()}
            return np.empty((len(self.channels), 0))
        self.samples += count
        block_uv = world.amplifier.take(count).T.astype(np.float64, order="C")
        if (parts_uv := world.subject.parts_uv) is not None:
            self._keep_sources(parts_uv, block_uv)
        self._forget_old_truth()
        return block_uv

    @property
    def truth(self) -> TwinTruth:
        """As it stands now, for the last `truth_s` seconds."""
        world, target = self._world, self._world.subject.target
        begun = (one for one in world.subject.truth.artifacts if one.start_index < self.samples)
        return TwinTruth(
            stimuli=[replace(one) for one in self._stimuli],
            artifacts=sorted(begun, key=lambda one: one.start_index),
            attended=None if target is None else self.options[target],
            seconds=self.seconds,
        )

    @property
    def sources(self) -> dict[str, Floats]:
        """Each source's clean signal in the last read, after the amplifier's filters.

        They add up to that read. `amplifier` holds its noise, clipping and losses.
        """
        if self._world.subject.parts_uv is None:
            raise MisuseError("the sources are kept only by a Twin(..., sources=True)")
        return self._sources

    def _keep_sources(self, parts_uv: Mapping[str, Floats], block_uv: Floats) -> None:
        self._sources = {}
        for name, part_uv in parts_uv.items():
            if name not in self._filters:
                self._filters[name] = input_filters(
                    self.scenario.amplifier, self._world.task.montage
                )
                if self.samples > len(part_uv):  # it has been silent so far
                    self._filters[name](np.zeros_like(part_uv[:1]))
            self._sources[name] = self._filters[name](part_uv).T
        self._sources["amplifier"] = block_uv - sum(self._sources.values())

    def _forget_old_truth(self) -> None:
        oldest_s = self.seconds - self._truth_s
        while self._stimuli and self._stimuli[0].commanded_s < oldest_s:
            self._stimuli.popleft()
        artifacts = self._world.subject.truth.artifacts
        while artifacts and artifacts[0].stop_index < oldest_s * self.rate_hz:
            del artifacts[0]
