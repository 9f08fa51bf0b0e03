"""The JSON Lines log: one line for each input, with the commands that it caused."""

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any, get_args

from pydantic import TypeAdapter

from somatwin.core.events import Event
from somatwin.core.session.messages import (
    Command,
    Fault,
    Input,
    LowerAmplitude,
    OperatorAction,
    Reply,
    ReportedCount,
    TestPulse,
    Timer,
)
from somatwin.drivers.atomic import BackgroundSync, writing_to

# The signal and the model have files of their own, and a job is code.
_KEPT_ELSEWHERE = frozenset({"values_uv", "model", "job"})
_MAX_LINE_BYTES = 10_000_000
_EVENTS = {kind.__name__: kind for kind in get_args(Event)}

OPERATOR_NOTES = "operator.jsonl"
PRESENTATION_NOTES = "presented.jsonl"
_SYNC = BackgroundSync()


@dataclass(frozen=True, slots=True)
class LoggedSamples:
    """`Samples` without its values, which stand in the signal file from `first_index` on."""

    time_ns: int
    first_index: int
    arrivals: tuple[tuple[int, int], ...]

    def __post_init__(self) -> None:
        indexes = [self.first_index, *(index for index, _ in self.arrivals)]
        if not self.arrivals or self.first_index < 0 or indexes != sorted(indexes):
            raise ValueError("the blocks' indexes must rise")

    @property
    def stop_index(self) -> int:
        return self.arrivals[-1][0] + 1


@dataclass(frozen=True, slots=True)
class LoggedModel:
    """`TrainedModel` without its model."""

    time_ns: int


LoggedInput = (
    LoggedSamples
    | LoggedModel
    | Timer
    | Reply
    | Fault
    | OperatorAction
    | ReportedCount
    | TestPulse
    | LowerAmplitude
)

_INPUTS = {kind.__name__: kind for kind in get_args(Input)} | {
    "Samples": LoggedSamples,
    "TrainedModel": LoggedModel,
}


@dataclass(frozen=True, slots=True)
class LogEntry:
    input: LoggedInput
    events: tuple[Event, ...]
    stimulus_ids: tuple[int, ...]
    """Of the stimuli that the input made the session command."""
    is_last: bool
    """Whether it ended the session."""


class LogWriter:
    def __init__(self, path: Path) -> None:
        self._file = path.open("x", encoding="utf-8", newline="\n")

    def append(self, message: Input, commands: Sequence[Command]) -> None:
        entry = {"input": message, "commands": commands}
        self._file.write(json.dumps(entry, default=_as_object, separators=(",", ":")) + "\n")
        self._file.flush()

    def close(self) -> None:
        with self._file:
            self._file.flush()
            os.fsync(self._file.fileno())


def read_log(path: Path) -> Iterator[LogEntry | None]:
    """An entry for each line, or None for one that is torn or damaged."""
    with path.open("rb") as file:
        while line := file.readline(_MAX_LINE_BYTES):
            try:
                yield _entry(json.loads(line))
            except (ValueError, KeyError, TypeError, RecursionError):
                yield None


def _entry(line: Any) -> LogEntry:
    commands = line["commands"]
    return LogEntry(
        _from_object(line["input"], _INPUTS),
        events=tuple(_from_object(c["event"], _EVENTS) for c in commands if c["type"] == "Record"),
        stimulus_ids=tuple(int(c["stimulus_id"]) for c in commands if "stimulus_id" in c),
        is_last=any(command["type"] == "Stop" for command in commands),
    )


def _from_object(values: Any, kinds: dict[str, Any]) -> Any:
    return _adapter(kinds[values["type"]]).validate_python(values)


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _as_object(message: Any) -> dict[str, Any]:
    names = (field.name for field in fields(message) if field.name not in _KEPT_ELSEWHERE)
    return {"type": type(message).__name__, **{name: getattr(message, name) for name in names}}


def append_note(path: Path, **note: object) -> None:
    """It does not wait for the disk. If the sync fails, the next note in this folder raises."""
    with writing_to(path):
        with path.open("a", encoding="utf-8", newline="\n") as file:
            file.write(json.dumps(note) + "\n")
        _SYNC.request(path.parent, path.name)
