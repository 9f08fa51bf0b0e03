"""Spelling recorded letters, each with a decoder that was trained without it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from somatwin.core.arrays import Bools, Floats, Ints
from somatwin.core.calibration import Calibration
from somatwin.core.paradigms.base import Decided, Verdict
from somatwin.core.paradigms.spelling.decoding import Decoding, SpellerModel, letter_folds
from somatwin.core.progress import Progress, in_parts, unreported

Cleaning = Callable[[Ints], Floats]
"""Given the letters that are held out, a spatial filter that was learnt without them."""


@dataclass(frozen=True, slots=True, eq=False)
class SpeltLetter:
    target: int
    choices: list[int]
    """After each repetition of all stimuli."""
    verdict: Verdict
    """Where the decoder's own rule would have ended the trial."""
    codes: Ints
    is_target: Bools
    scores: Floats
    """These three have an entry for each epoch."""

    def choice_after(self, repetitions: int) -> int:
        """A letter with fewer repetitions keeps its last choice."""
        return self.choices[:repetitions][-1]


def cross_validate(
    decoding: Decoding,
    epochs: Calibration,
    folds: int,
    progress: Progress = unreported,
    cleaning: Cleaning | None = None,
) -> list[SpeltLetter]:
    """All of training, the choice of a channel included, is done anew in each fold."""
    numbers = letter_folds(epochs.blocks, folds)
    spelt: list[SpeltLetter] = []
    for number, part in in_parts(np.unique(numbers).tolist(), progress):
        out, used = numbers == number, epochs
        if cleaning:
            used = replace(epochs, epochs_uv=cleaning(epochs.blocks[out]) @ epochs.epochs_uv)
        used = decoding.levelled(used, ~out)
        model = decoding.train(used.subset(~out), part)
        spelt += spell(model, used.subset(out), [letter.verdict.choice for letter in spelt])
    return spelt


def spell(model: SpellerModel, epochs: Calibration, earlier: Decided = ()) -> list[SpeltLetter]:
    """A prior is given the decoder's own earlier choices, never the true text."""
    decided, spelt = list(earlier), []
    for block in np.unique(epochs.blocks):
        spelt.append(_spell_letter(model, epochs.subset(epochs.blocks == block), decided))
        decided.append(spelt[-1].verdict.choice)
    return spelt


def _spell_letter(model: SpellerModel, epochs: Calibration, earlier: Decided) -> SpeltLetter:
    evidence, stimuli = model.begin_trial(earlier), len(model.decoding.covers)
    verdict, guesses = None, []
    for count, (code, epoch_uv) in enumerate(zip(epochs.codes, epochs.epochs_uv, strict=True), 1):
        reached = evidence.add(int(code), epoch_uv)
        verdict = verdict or reached
        if count % stimuli == 0 or count == len(epochs.codes):
            guess = evidence.conclude()
            assert guess is not None
            guesses.append(guess)
    return SpeltLetter(
        target=int(epochs.targets[0]),
        choices=[guess.choice for guess in guesses],
        verdict=verdict or guesses[-1],
        codes=epochs.codes,
        is_target=model.decoding.is_target(epochs),
        scores=model.scores(epochs.epochs_uv),
    )


def averaged_scores(letter: SpeltLetter, count: int) -> Iterator[tuple[float, bool]]:
    """Means of `count` successive scores of one stimulus, each with whether that is a target."""
    for code in np.unique(letter.codes):
        own = letter.codes == code
        scores, is_target = letter.scores[own], bool(letter.is_target[own][0])
        for mean in scores[: len(scores) // count * count].reshape(-1, count).mean(axis=1):
            yield float(mean), is_target
