"""The participant's texts: built in, or from a file that the user has edited."""

import re
from importlib.resources import files
from pathlib import Path

from somatwin.config.document import Document, KeyPath
from somatwin.config.validation import validate
from somatwin.config.yaml_reader import read_document
from somatwin.core.errors import InputError
from somatwin.core.settings import Settings
from somatwin.drivers.run_folder.writer import writing_to
from somatwin.drivers.text import read_unicode

LANGUAGES = {"en": "English", "sr": "Srpski"}
OPTION = "{option}"
_NAMING_TASKS = ("tactile_task", "matrix_task", "auditory_task", "imagery_task")
_MAX_BYTES = 100_000
_MAX_LENGTH = 200


class OptionNames(Settings):
    dorsal: str
    volar: str
    left: str
    right: str


class Texts(Settings):
    """No key has a default, or one that was left out would turn up in another language."""

    tactile_task: str
    matrix_task: str
    auditory_task: str
    ssvep_task: str
    imagery_task: str
    prompt: str
    rest: str
    right: str
    wrong: str
    undecided: str
    wait: str
    end: str
    options: OptionNames

    def filled(self, task: str, option: str) -> str:
        return task.replace(OPTION, dict(self.options).get(option, option))


_SCREEN_KEYS = Texts.model_fields.keys() - {"options"}


def load_texts(source: str | Path) -> Texts:
    """From one of `LANGUAGES`, or a file. Raises `InputError`."""
    text = _built_in(source) if isinstance(source, str) else read_unicode(source, _MAX_BYTES)
    # Word processors leave no-break spaces, which YAML does not take for spaces.
    document = read_document(text.replace("\N{NO-BREAK SPACE}", " "), str(source))
    _check_texts(document, document.values, ())
    return validate(Texts, document, str(source))


def own_files(root: Path) -> list[Path]:
    return sorted(root.glob("texts*.yaml"))


def own_copy(source: str | Path, root: Path) -> Path:
    """A file to edit. One that is already there is left as it is."""
    path = source if isinstance(source, Path) else root / f"texts-{source}.yaml"
    if isinstance(source, str) and not path.exists():
        with writing_to(path):
            root.mkdir(parents=True, exist_ok=True)
            # With the mark, no editor on Windows takes it for a code page.
            path.write_text(_built_in(source), encoding="utf-8-sig")
    return path


def _built_in(language: str) -> str:
    return files(f"{__package__}.languages").joinpath(f"{language}.yaml").read_text("utf-8")


def _check_texts(document: Document, values: dict[str, object], above: KeyPath) -> None:
    for key, value in values.items():
        path = (*above, key)
        if path == ("options",) and isinstance(value, dict):
            _check_texts(document, value, path)
        elif (above or key in _SCREEN_KEYS) and (problem := _problem(key, value)):
            raise InputError(f"{document.place(path)}: {'.'.join(path)} {problem}.")


def _problem(key: str, value: object) -> str | None:
    if value is None or (isinstance(value, str) and not value.strip()):
        return "is empty. Give it a text"
    if not isinstance(value, str):
        return 'is not read as text. Put it in "quotes"'
    if len(value) > _MAX_LENGTH:
        return f"has {len(value)} characters, and {_MAX_LENGTH} fit the screen. Shorten it"
    if key in _NAMING_TASKS and OPTION not in value:
        return f"lacks {OPTION}, so the participant would not know what to attend to. Put it in"
    allowed = {OPTION} if key in _NAMING_TASKS else set()
    if unknown := set(re.findall(r"\{[^{}]*\}", value)) - allowed:
        return f"has {min(unknown)}, which nothing replaces there. Take it out"
    return None
