"""Cutting a mix of faults down to those that a failure needs."""

from collections.abc import Callable, Iterator

from somatwin.studies.stress.draws import Overrides


def shrink(overrides: Overrides, still_fails: Callable[[Overrides], bool]) -> Overrides:
    """No single key or list item can be left out of the result.

    Each fault has a random stream of its own, so leaving one out does not move the others.
    """
    while (fewer := next(filter(still_fails, _without_one(overrides)), None)) is not None:
        overrides = fewer
    return overrides


def _without_one(overrides: Overrides) -> Iterator[Overrides]:
    for key in overrides:
        yield {other: value for other, value in overrides.items() if other != key}
    for key, items in overrides.items():
        if isinstance(items, list) and len(items) > 1:
            for position in range(len(items)):
                yield overrides | {key: items[:position] + items[position + 1 :]}
