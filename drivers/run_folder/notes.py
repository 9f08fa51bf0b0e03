"""JSON Lines files for what is worth keeping, but is neither an input nor a command."""

import json
from pathlib import Path

from somatwin.drivers.atomic import BackgroundSync
from somatwin.drivers.run_folder.writer import writing_to

OPERATOR_NOTES = "operator.jsonl"
PRESENTATION_NOTES = "presented.jsonl"
_SYNC = BackgroundSync()


def append_note(path: Path, **note: object) -> None:
    """It does not wait for the disk. If the sync fails, the next note in this folder raises."""
    with writing_to(path):
        with path.open("a", encoding="utf-8", newline="\n") as file:
            file.write(json.dumps(note) + "\n")
        _SYNC.request(path.parent, path.name)
