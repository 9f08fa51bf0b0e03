"""The record of passed rig checks, without which a real stimulator does not run.

A record cannot always be replaced or removed: on Windows, not while any program has it open. So a
check first leaves a mark, a new file beside the record, and a pass holds only if it lists every
mark that is there. A check that fails, is killed or cannot write thus withdraws the pass.
"""

import json
import os
import uuid
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from platformdirs import user_state_path

from somatwin.config.rig import Rig
from somatwin.core.errors import InputError, RunError
from somatwin.drivers.atomic import write_atomically
from somatwin.drivers.devices.replies import ReplyShape

_FORMAT_VERSION = 2
_UNFINISHED, _CANCELLED = "has not finished", "was cancelled"


@dataclass(frozen=True, slots=True)
class Clearance:
    replies: ReplyShape | None = None
    """What the check learnt, if it did."""
    note: str = ""
    """For the operator, if the check should be repeated."""


class _NotClearedError(Exception):
    pass


def begin_check(rig: Rig) -> Path:
    """Suspend any pass until `note_check`, or until `cancel_check` gets the mark returned here."""
    try:
        return _leave_mark(rig, _UNFINISHED)
    except OSError as error:
        raise RunError(
            f"the check has not begun, because its verdict could not be kept: {error}. "
            "Make that folder writable."
        ) from error


def cancel_check(mark: Path) -> None:
    """For a check that reached no device."""
    try:
        mark.unlink()
    except OSError:
        with suppress(OSError):
            mark.write_text(_CANCELLED, encoding="utf-8")


def note_check(rig: Rig, failed: list[str], replies: ReplyShape | None = None) -> None:
    """The last check counts, so one that fails withdraws an earlier pass."""
    path, withdrawn = _record_path(rig), False
    if failed:
        with suppress(OSError):
            withdrawn = bool(_leave_mark(rig, f"failed on {', '.join(failed)}"))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        marks = _marks(path)
        record = {
            "format_version": _FORMAT_VERSION,
            "checked": datetime.now(UTC).isoformat(timespec="seconds"),
            "failed": failed,
            "replies": replies and replies.model_dump(mode="json"),
            "marks": [mark.name for mark in marks],
        }
        write_atomically(path, json.dumps(record))
    except OSError as error:
        if withdrawn:
            return
        raise RunError(
            f"the check's verdict cannot be written to {path}: {error.strerror or error}. Close "
            "any program that has that file open, and check again."
        ) from error
    for mark in marks:
        with suppress(OSError):
            mark.unlink()


def require_clearance(rig: Rig, name: str, *, arm: bool) -> Clearance:
    """Raise `InputError` unless this rig may send pulses to a person."""
    if not rig.stimulator.is_real:
        return Clearance()
    if not arm:
        raise InputError(
            f"{name} has a real stimulator, which runs only with --arm and a passed rig check."
        )
    advice = f"Connect the dummy load, and run `somatwin rig check {name} --arm`"
    try:
        return _read(rig, advice)
    except _NotClearedError as error:
        problem = str(error)
    except (OSError, ValueError, KeyError, TypeError):
        problem = "with these settings it has passed no rig check on this computer"
    raise InputError(f"{name} may not stimulate: {problem}. {advice}.")


def _read(rig: Rig, advice: str) -> Clearance:
    path = _record_path(rig)
    record = json.loads(path.read_text(encoding="utf-8"))
    age = datetime.now(UTC) - datetime.fromisoformat(record["checked"])
    if (version := record.get("format_version", 1)) > _FORMAT_VERSION:
        raise _NotClearedError("its rig check was made by a later version of somatwin")
    marks = [mark for mark in _marks(path) if mark.name not in record.get("marks", ())]
    fates = {mark.read_text(encoding="utf-8") for mark in marks} - {_CANCELLED}
    if failed := ", ".join(record["failed"]):
        raise _NotClearedError(f"its last rig check failed on {failed}")
    if fates:
        fate = min(fates - {"", _UNFINISHED}, default=_UNFINISHED)
        raise _NotClearedError(f"its last rig check {fate}")
    if not timedelta(0) <= age <= timedelta(days=rig.check.valid_days):
        raise _NotClearedError(
            f"its rig check dates from {record['checked']}, and one holds for "
            f"{rig.check.valid_days:g} days"
        )
    if version == 1:
        return Clearance(
            note="this rig's check still holds, but it did not learn what the stimulator's replies "
            f"look like, so a faulty line is harder to tell. Check again soon. {advice}"
        )
    replies = record["replies"]
    return Clearance(None if replies is None else ReplyShape.model_validate(replies))


def _leave_mark(rig: Rig, fate: str) -> Path:
    mark = _record_path(rig).with_suffix(f".{uuid.uuid4().hex}.mark")
    mark.parent.mkdir(parents=True, exist_ok=True)
    with mark.open("x", encoding="utf-8") as file:
        file.write(fate)
        file.flush()
        os.fsync(file.fileno())
    return mark


def _marks(record: Path) -> list[Path]:
    """Not by `glob`, which takes a folder that cannot be listed for an empty one."""
    return sorted(path for path in record.parent.iterdir() if path.match(f"{record.stem}.*.mark"))


def _record_path(rig: Rig) -> Path:
    folder = os.environ.get("SOMATWIN_STATE_DIR") or user_state_path("somatwin", appauthor=False)
    return Path(folder, "rig-checks", f"{rig.fingerprint}.json")
