"""Letter probabilities from a text: trigrams with Witten and Bell's (1991) smoothing.

The text is kept only as counts, in one string such as `THE=120 HE_=98`. That fits in a scenario,
so a run needs no other file, and it serves any alphabet.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from somatwin.core.arrays import Floats

SPACE = "_"
BACK = "back"
_ORDER = 3
_MAX_TRIGRAMS = 20_000
COUNT = re.compile(rf"\S{{{_ORDER}}}=[1-9][0-9]{{0,11}}")


def count_trigrams(text: str) -> str:
    """Case is ignored, and any white space is one `SPACE`."""
    words = unicodedata.normalize("NFC", text.upper()).split()
    line = SPACE * (_ORDER - 1) + SPACE.join(words)
    counts = Counter(line[start : start + _ORDER] for start in range(len(line) - _ORDER + 1))
    common = counts.most_common(_MAX_TRIGRAMS)
    return " ".join(f"{gram}={count}" for gram, count in common if gram.isprintable())


def as_options(text: str, symbols: Sequence[str]) -> list[int | None]:
    """Each character's place among `symbols`, in either case; None where it has none.

    Spaces are left out if there is no symbol for them.
    """
    places = {s.upper(): n for n, s in enumerate(symbols)} | {s: n for n, s in enumerate(symbols)}
    line = (SPACE if SPACE in symbols else "").join(unicodedata.normalize("NFC", text).split())
    return [places.get(character, places.get(character.upper())) for character in line]


def written(decided: Sequence[int | None], symbols: Sequence[str]) -> list[int]:
    """What stands after these decisions. `BACK` erases, and an undecided trial writes nothing."""
    line: list[int] = []
    for choice in decided:
        if choice is None:
            continue
        if symbols[choice] == BACK:
            del line[-1:]
        else:
            line.append(choice)
    return line


def text_of(decided: Sequence[int | None], symbols: Sequence[str]) -> str:
    return "".join(symbols[option] for option in written(decided, symbols))


class LetterPrior:
    def __init__(self, counts: str, symbols: Sequence[str], weight: float) -> None:
        """`weight` is the text's share. The rest is spread evenly, so any letter can be written."""
        self._symbols = symbols
        self._weight = weight
        self._names = np.array([symbol.upper() for symbol in symbols])
        self._followers: dict[str, Counter[str]] = defaultdict(Counter)
        known = set(self._names.tolist())
        for entry in counts.split():
            gram = [c if c in known else _unaccented(c) for c in entry[:_ORDER]]
            if gram[-1] in known:
                for start in range(_ORDER):
                    self._followers["".join(gram[start:-1])][gram[-1]] += int(entry[_ORDER + 1 :])

    @property
    def is_flat(self) -> bool:
        return not self._followers

    def after(self, decided: Sequence[int | None]) -> Floats:
        """The probability of each symbol in the next trial."""
        even = np.full(len(self._symbols), 1 / len(self._symbols))
        if self.is_flat:
            return even
        last = [SPACE, *self._names[written(decided, self._symbols)]][1 - _ORDER :]
        learnt: Floats = even
        for start in range(len(last), -1, -1):
            if seen := self._followers.get("".join(last[start:])):
                counts = np.array([seen[name] for name in self._names])
                learnt = (counts + len(seen) * learnt) / (counts.sum() + len(seen))
        # No text holds its writer's corrections, so `BACK` keeps an even share.
        learnt = np.where(self._names == BACK.upper(), even, learnt)
        return np.asarray(self._weight * learnt / learnt.sum() + (1 - self._weight) * even)


def _unaccented(character: str) -> str:
    return unicodedata.normalize("NFD", character)[0]
