"""Nested settings that remember where each key was set."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

KeyPath = tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Document:
    values: dict[str, Any] = field(default_factory=dict)
    places: dict[KeyPath, str] = field(default_factory=dict)
    """For each key that was set, its file and line or its option; later layers stand last."""

    def overlaid(self, top: "Document") -> "Document":
        """Mappings merge key by key. Anything else in `top`, lists too, replaces what was there."""
        below = {path: place for path, place in self.places.items() if path not in top.places}
        return Document(_merged(self.values, top.values), {**below, **top.places})

    def overridden(self, overrides: Mapping[str, Any]) -> "Document":
        """`overrides` has dotted keys."""
        document = self
        for key, value in overrides.items():
            document = document.overlaid(single_setting(key, value, f"--set {key}"))
        return document

    def replacing(self, dotted_key: str, value: Any) -> "Document":
        """With another value, which still counts as set in the same place."""
        return Document(self.overridden({dotted_key: value}).values, self.places)

    def get(self, dotted_key: str) -> Any:
        value: Any = self.values
        for key in dotted_key.split("."):
            value = value.get(key) if isinstance(value, Mapping) else None
        return value

    def last_set(self, candidates: list[KeyPath]) -> KeyPath | None:
        """The key at or under one of `candidates` that was set last, and so is the likely cause."""
        for path in reversed(self.places):
            if any(path[: len(candidate)] == candidate for candidate in candidates):
                return path
        return None

    def place(self, path: KeyPath) -> str | None:
        """Where `path` was set, or else the nearest section above it."""
        prefixes = (path[:length] for length in range(len(path), 0, -1))
        return next((self.places[prefix] for prefix in prefixes if prefix in self.places), None)


def single_setting(dotted_key: str, value: Any, place: str) -> Document:
    path = tuple(part.strip() for part in dotted_key.split("."))
    for key in reversed(path):
        value = {key: value}
    return Document(value, dict.fromkeys(_paths(value), place))


def _paths(values: Mapping[str, Any], above: KeyPath = ()) -> Iterator[KeyPath]:
    for key, value in values.items():
        yield (*above, key)
        if isinstance(value, Mapping):
            yield from _paths(value, (*above, key))


def _merged(below: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(below)
    for key, value in top.items():
        merged[key] = _merged(merged[key], value) if _can_merge(merged.get(key), value) else value
    return merged


def _can_merge(below: Any, top: Any) -> bool:
    if not (isinstance(below, Mapping) and isinstance(top, Mapping)):
        return False
    # One driver's keys mean nothing to another.
    return "driver" not in below or (
        str(top.get("driver", below["driver"])).casefold() == str(below["driver"]).casefold()
    )
