"""The order of the pulses, and training a decoder on their epochs."""

from collections.abc import Iterator, Sequence

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.decoding.sequential import (
    SequentialModel,
    StimulusMap,
    train_sequential,
    with_even_targets,
)
from somatwin.core.errors import TrainingError
from somatwin.core.events import Phase
from somatwin.core.progress import Progress, unreported
from somatwin.core.safety import Pulse, RigSpec
from somatwin.core.seeding import random_stream
from somatwin.core.signal.epochs import Epochs
from somatwin.core.task.task import BlockPlan, Decided, Model, StoredModel, Task
from somatwin.paradigms.tactile.decoders.averaging import AveragingModel, train_averaging
from somatwin.paradigms.tactile.settings import ONLY_SITE, SITES, Order, TactileStudy

_MAX_IN_A_ROW: dict[Order, int] = {"random-3": 3, "random-5": 5}

# Rejected epochs are made up for in short balanced stretches, so neither site waits long.
_MAKE_UP_PULSES = 4


def draw_order(order: Order, stretches: Sequence[int], rng: np.random.Generator) -> list[int]:
    """Sites for `sum(stretches)` pulses.

    Each stretch is balanced by itself, to within one pulse if its length is odd. The limit on
    pulses in a row holds across stretches too.
    """
    if order in ONLY_SITE:
        return [ONLY_SITE[order]] * sum(stretches)
    if order == "alternating":
        first = int(rng.integers(2))
        return [(first + pulse) % 2 for pulse in range(sum(stretches))]
    sites: list[int] = []
    in_a_row = 0
    for length in stretches:
        left = [length // 2, length // 2]
        # The odd pulse goes to the site that did not come last, so it can always be placed.
        left[1 - sites[-1] if sites else int(rng.integers(2))] += length % 2
        for draw in rng.random(length).tolist():
            site = int(draw * sum(left) >= left[0])
            row = in_a_row + 1 if sites and site == sites[-1] else 1
            if not _can_finish(left[site] - 1, left[1 - site], row, _MAX_IN_A_ROW[order]):
                site = 1 - site
            in_a_row = in_a_row + 1 if sites and site == sites[-1] else 1
            left[site] -= 1
            sites.append(site)
    return sites


def _can_finish(same_left: int, other_left: int, in_a_row: int, limit: int) -> bool:
    """Whether the pulses that are left fit into the gaps between each other."""
    return (
        in_a_row <= limit
        and same_left <= limit - in_a_row + limit * other_left
        and other_left <= limit * (same_left + 1)
    )


class TactileTask(Task):
    """Options and stimulus codes are both indexes into `SITES`."""

    def __init__(
        self, study: TactileStudy, rig: RigSpec, seed: int, progress: Progress = unreported
    ) -> None:
        super().__init__(study, rig, seed, progress)
        self._protocol, self._decoder = study.protocol, study.decoder
        self._streams = {phase: random_stream(seed, f"order.{phase}") for phase in Phase}

    def blocks(self, phase: Phase, decided: Decided = ()) -> Iterator[BlockPlan]:
        return self._trials() if phase is Phase.TEST else self._runs(phase)

    def stimulus(self, code: int) -> Pulse:
        return self.rig.pulses[SITES[code]]

    def train(self, calibration: Epochs, progress: Progress = unreported) -> Model:
        if self._decoder.averages:
            return train_averaging(calibration, self._decoder, progress)
        if self._decoder.kind != "sequential" and not self._decoder.custom:
            raise TrainingError(
                f"a decoder of kind {self._decoder.kind} cannot be learnt from a recording"
            )
        stimuli = StimulusMap.one_for_each(len(SITES))
        return train_sequential(calibration, self._decoder, stimuli, progress)

    def balanced(self, calibration: Epochs) -> Epochs:
        """The averaging decoders even out their examples themselves."""
        return calibration if self._decoder.averages else with_even_targets(calibration)

    def restore(self, stored: StoredModel, times_ms: Floats) -> Model:
        kind = AveragingModel if self._decoder.averages else SequentialModel
        return kind.restore(stored, self._decoder, self.montage.eeg_channels, times_ms)

    def _runs(self, phase: Phase) -> Iterator[BlockPlan]:
        runs, rng = self._protocol.runs_of(phase), self._streams[phase]
        first_target = int(rng.integers(len(SITES)))
        for run in range(runs.runs):
            codes = draw_order(self._protocol.order, [runs.blocks * runs.pulses], rng)
            for start in range(0, len(codes), runs.pulses):
                yield BlockPlan((first_target + run) % 2, codes[start : start + runs.pulses])

    def _trials(self) -> Iterator[BlockPlan]:
        test, rng = self._protocol.test, self._streams[Phase.TEST]
        drawn = int(rng.integers(len(SITES)))
        first_target = drawn if test.first_target == "random" else SITES.index(test.first_target)
        needed = len(SITES) * self._decoder.n_average if self._decoder.averages else _MAKE_UP_PULSES
        stretches = [
            needed,
            *(_MAKE_UP_PULSES for _ in range(needed, test.max_pulses, _MAKE_UP_PULSES)),
        ]
        for trial in range(test.trials):
            codes = draw_order(self._protocol.order, stretches, rng)
            yield BlockPlan((first_target + trial) % 2, codes[: test.max_pulses])
