"""Making an export out of sight, so that it appears whole or not at all."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from somatwin.core.errors import InputError
from somatwin.drivers.atomic import hidden_name, sync
from somatwin.drivers.run_folder.writer import writing_to


@contextmanager
def staged(out: Path, *, is_folder: bool) -> Iterator[Path]:
    """A path to write to instead of `out`. Files made beside it, as FIF's parts, move with it."""
    try:
        if out.exists() and not (is_folder and out.is_dir() and not any(out.iterdir())):
            raise _taken(out)
        home = out if is_folder and out.exists() else out.parent
        missing = [folder for folder in (home, *home.parents) if not folder.exists()]
        # Not by tempfile: its folders are private, which on Windows the files in them inherit.
        stage = home / hidden_name()
        stage.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from error
    try:
        with writing_to(out):
            yield stage if home == out else stage / out.name
            _publish(stage, home)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        with suppress(OSError):  # they stay if the export is in them
            for folder in missing:
                folder.rmdir()


def _publish(stage: Path, home: Path) -> None:
    for made in stage.rglob("*"):
        sync(made)
    moves = {made: home / made.name for made in stage.iterdir()}
    if taken := [target for target in moves.values() if target.exists()]:
        raise _taken(taken[0])
    try:
        for made, target in moves.items():
            made.rename(target)
    except OSError:
        for made, target in moves.items():
            if not made.exists():
                target.rename(made)
        raise
    sync(home)


def _taken(path: Path) -> InputError:
    return InputError(f"{path}: it exists, and nothing is ever overwritten. Give --out a new name.")
