"""Finding a settings file by name or path, and stacking it on those that it extends."""

import os
from dataclasses import dataclass
from difflib import get_close_matches
from importlib.resources import files
from pathlib import Path

from somatwin.config.document import Document
from somatwin.config.yaml_reader import odd_space_hint, read_document
from somatwin.core.errors import InputError
from somatwin.core.settings import as_listed
from somatwin.drivers.text import read_text

FORMAT_VERSION = 1
_MAX_BYTES = 1_000_000
_MAX_CHAIN = 50

Source = str | os.PathLike[str]


@dataclass(frozen=True, slots=True)
class Shelf:
    """One kind of settings file, and the package that holds the built-in ones."""

    kind: str
    package: str

    def names(self) -> list[str]:
        file_names = (entry.name for entry in files(self.package).iterdir())
        return sorted(name.removesuffix(".yaml") for name in file_names if name.endswith(".yaml"))

    def load(self, source: Source) -> Document:
        """The file on top of all that it extends."""
        return self._load(self._find(source, Path(), asked_at=None), chain=())

    def _find(self, source: Source, folder: Path, asked_at: str | None) -> str | Path:
        """A built-in name, which wins over a file of that name, or else a file's path."""
        if isinstance(source, str) and source in self.names():
            return source
        path = folder / source
        if os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a name that is too long
            return path
        if (listed := as_listed(source, self.names())) != source:
            return str(listed)
        close = get_close_matches(str(source), self.names(), n=1)
        raise InputError(
            f"{asked_at + ': ' if asked_at else ''}{os.fspath(source)!r} is neither a file nor a "
            f"built-in {self.kind}. {f'Did you mean {close[0]}? ' if close else ''}"
            f"Built in: {', '.join(self.names())}.{odd_space_hint(os.fspath(source))}"
        )

    def _load(self, source: str | Path, chain: tuple[str | Path, ...]) -> Document:
        if isinstance(source, Path):
            text, folder = read_text(source, _MAX_BYTES), source.parent
        else:
            text, folder = files(self.package).joinpath(f"{source}.yaml").read_text("utf-8"), Path()
        document = read_document(text, str(source))
        _take_format_version(document)
        if "extends" not in document.values:
            return document
        place, name = document.places[("extends",)], document.values.pop("extends")
        if not isinstance(name, str):
            raise InputError(f"{place}: extends must be one name or path of a {self.kind}.")
        parent, chain = self._find(name, folder, place), (*chain, source)
        if _identity(parent) in map(_identity, chain):
            circle = " -> ".join(map(str, (*chain, parent)))
            raise InputError(f"{place}: extends is circular: {circle}. Remove one of the links.")
        if len(chain) > _MAX_CHAIN:
            raise InputError(f"{place}: extends goes through more than {_MAX_CHAIN} files.")
        below = self._load(parent, chain)
        below.values.pop("description", None)  # it describes the parent, not what is made of it
        return below.overlaid(document)


def _identity(source: str | Path) -> str | Path:
    return source.resolve() if isinstance(source, Path) else source


def _take_format_version(document: Document) -> None:
    version = document.values.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"{document.places[('format_version',)]}: format_version is {version!r}, and this "
            f"somatwin reads {FORMAT_VERSION}. A file from a newer somatwin needs an upgrade of it."
        )
