"""Which letter is spoken next, as a session sees it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from somatwin.core.task.task import BlockPlan, Cue
from somatwin.paradigms._speller.task import SpellingTask, shuffled_rounds
from somatwin.paradigms.auditory_speller.decoders import AuditoryDecoding
from somatwin.paradigms.auditory_speller.settings import STAGE_TWO_ROUNDS, AuditoryStudy


class AuditoryTask(SpellingTask):
    """Options and stimulus codes are both places in the alphabet."""

    DECODING = AuditoryDecoding
    study: AuditoryStudy

    def stimulus(self, code: int) -> Cue:
        """A sound is played whole, and must end within this time."""
        return Cue(code, self.study.protocol.interval_ms)

    def _trial(self, target: int, rng: np.random.Generator) -> BlockPlan:
        cap = self.study.max_trial_stimuli
        if self.study.decoder.is_sequential:
            return BlockPlan(target, (), partial(_one_of, rng=rng), cap)
        stage_one = self._all_stimuli(target, 1, rng).codes
        stage_two = partial(shuffled_rounds, rounds=STAGE_TWO_ROUNDS, rng=rng)
        return BlockPlan(target, stage_one, stage_two, cap - len(stage_one))


def _one_of(candidates: Sequence[int], rng: np.random.Generator) -> list[int]:
    return [int(rng.choice(candidates))]
