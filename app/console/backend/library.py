"""The runs and the models in a participant's folder."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from pathlib import Path

from somatwin.config.paradigm import working_paradigms
from somatwin.core.errors import InputError
from somatwin.core.events import Phase
from somatwin.drivers.run_folder.model_file import MODEL_FILE, load_model
from somatwin.drivers.run_folder.reader import open_run

_WITHOUT_CALIBRATION = ("_set-up", "_online")


@dataclass(frozen=True, slots=True)
class RecordedRun:
    """A calibration's blocks in a row that share their attended site."""

    folder: Path
    number: int
    attended: str
    blocks: tuple[int, ...]
    pulses: int
    accepted: int


@dataclass(frozen=True, slots=True)
class ShelvedModel:
    folder: Path
    decoder: dict[str, object]


@dataclass(frozen=True, slots=True)
class Library:
    """Oldest first."""

    folder: Path
    runs: tuple[RecordedRun, ...] = ()
    models: tuple[ShelvedModel, ...] = ()
    problems: tuple[str, ...] = ()
    """One for each folder that had to be left out."""


def browse(folder: Path) -> Library:
    runs: list[RecordedRun] = []
    models, problems = [], []
    try:
        paths = sorted(folder.glob("*/"))
    except OSError as error:
        return Library(folder, problems=(f"{folder}: {error.strerror}",))
    for path in paths:
        if any(stage in path.name for stage in _WITHOUT_CALIBRATION):
            continue
        try:
            if (log := path / "log.jsonl").is_file():
                runs += _runs_in(path, log.stat().st_size)
            if (path / MODEL_FILE).is_file():
                _, origin = load_model(path / MODEL_FILE)
                if _goes_in_steps(origin.paradigm):
                    models.append(ShelvedModel(path, origin.decoder))
        except (InputError, OSError) as error:
            problems.append(str(error))
    return Library(folder, tuple(runs), tuple(models), tuple(problems))


def _goes_in_steps(paradigm: object) -> bool:
    return any(one.name == paradigm and one.has("steps") for one in working_paradigms())


@lru_cache(maxsize=1000)
def _runs_in(path: Path, log_bytes: int) -> list[RecordedRun]:
    """A long log takes a second to read, so that is done again only if its size has changed."""
    run, found = open_run(path), []
    if not _goes_in_steps(run.manifest.get("paradigm")):
        return []
    outcomes = (one for one in run.outcomes if one.stimulus.phase is Phase.CALIBRATION)
    for number, (target, group) in enumerate(groupby(outcomes, lambda o: o.stimulus.target), 1):
        own = list(group)
        blocks = tuple(sorted({outcome.stimulus.block for outcome in own}))
        accepted = sum(outcome.rejection is None for outcome in own)
        attended = run.choices.options[target]
        found.append(RecordedRun(path, number, attended, blocks, len(own), accepted))
    return found
