"""Names from files: made plain, and matched however they are spelled."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from somatwin.core.errors import InputError

_MAX_LENGTH = 120
_MAX_LISTED = 20
_DECORATION = re.compile(r"^eeg[ _-]+(?=.)|(?<=.)[ .]*-ref$")


def plain(text: str) -> str:
    """One short line, without the control characters that would steer a terminal."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return line if len(line) <= _MAX_LENGTH else f"{line[: _MAX_LENGTH - 1]}…"


def listing(items: Iterable[str]) -> str:
    shown = [plain(item) for item in items]
    more = f" and {len(shown) - _MAX_LISTED} more" if len(shown) > _MAX_LISTED else ""
    return ", ".join(shown[:_MAX_LISTED]) + more


def natural_key(text: str) -> str:
    """Sorts run 2 before run 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), text)


def numbered_channels(count: int) -> tuple[str, ...]:
    return tuple(f"Ch{number + 1}" for number in range(count))


def channel_names(stored: Iterable[str]) -> tuple[str, ...]:
    """Without padding, never empty, and with a number where one comes again."""
    names, seen = [], Counter[str]()
    for position, text in enumerate(stored, start=1):
        name = unique = plain(text).rstrip(". ") or f"Ch{position}"
        while seen[unique]:
            seen[name] += 1
            unique = f"{name} ({seen[name]})"
        seen[unique] += 1
        names.append(unique)
    return tuple(names)


def channel_key(name: str) -> str:
    """The same for `C3`, `c3..` and `EEG C3-REF`."""
    return _DECORATION.sub("", plain(name).casefold().rstrip(". "))


def position_of(wanted: str, names: Sequence[str], kind: str, path: Path) -> int:
    """Where `wanted` stands among the names of a file's channels, columns or other `kind`."""
    if names.count(wanted) == 1:
        return names.index(wanted)
    found = [n for n, name in enumerate(names) if channel_key(name) == channel_key(wanted)]
    if len(found) != 1:
        raise InputError(
            f"{path}: {len(found) or 'no'} {kind} are called {wanted!r}. "
            f"It has {listing(names) or 'none'}."
        )
    return found[0]
