"""Validating a document, and saying in one message what is wrong, where, and how to mend it."""

import re
import reprlib
from difflib import get_close_matches
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from somatwin.config.custom_decoders import KIND_KEY, installed_kinds
from somatwin.config.document import Document, KeyPath
from somatwin.config.keys import allowed, walk
from somatwin.config.yaml_reader import odd_space_hint
from somatwin.core.errors import ConflictingInputError, InputError
from somatwin.core.settings import ConflictError

_Model = TypeVar("_Model", bound=BaseModel)


def validate(model: type[_Model], document: Document, source: str) -> _Model:
    """Keys that the document leaves out keep their defaults, at any depth."""
    defaults = {
        name: field.default.model_dump()
        for name, field in model.model_fields.items()
        if isinstance(field.default, BaseModel)
    }
    try:
        return model.model_validate(Document(defaults).overlaid(document).values)
    except ValidationError as error:
        # A misspelt key often causes the other errors, so it goes first.
        first, *others = sorted(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        fields = dict(walk(model))
        path, problem = _explain(first, fields, document)
        # A value that fits no member of a union gives an error for each.
        further = {_explain(other, fields, document)[1] for other in others} - {problem}
        more = f" ({len(further)} more to mend after this.)" if further else ""
        only_conflicts = all(_conflict(one) for one in error.errors())
        kind = ConflictingInputError if only_conflicts else InputError
        typed = first["input"] if isinstance(first["input"], str) else ""
        hint = odd_space_hint("".join(path) + typed)
        raise kind(f"{document.place(path) or source}: {problem}{hint}{more}") from None


def _conflict(error: ErrorDetails) -> ConflictError | None:
    cause = error.get("ctx", {}).get("error")
    return cause if isinstance(cause, ConflictError) else None


def _explain(
    error: ErrorDetails, fields: dict[KeyPath, FieldInfo], document: Document
) -> tuple[KeyPath, str]:
    path = tuple(map(str, error["loc"]))
    key, field_path = ".".join(path), tuple(p for p in error["loc"] if isinstance(p, str))
    if cause := _conflict(error):
        suspects = [(*path, *suspect.split(".")) for suspect in cause.keys]
        return document.last_set(suspects) or path, f"{key}: {cause}" if key else str(cause)
    if error["type"] == "extra_forbidden":
        return path, f"unknown key {key}.{_key_hint(field_path, fields)}"
    field, surplus = _field_at(field_path, fields)
    key = ".".join(path[: len(path) - surplus])
    if error["type"] == "missing":
        return path, f"{key} is missing. It must be {allowed(field)}."
    value = error["input"]
    if key == KIND_KEY:  # besides its listed values, it takes any that is installed
        kinds: Any = Literal[*get_args(field.annotation), *installed_kinds()]
        field = FieldInfo.from_annotation(kinds)
    return (
        path,
        f"{key} is {_shown(value)}, but must be {allowed(field)}.{_value_hint(value, field)}",
    )


def _field_at(path: KeyPath, fields: dict[KeyPath, FieldInfo]) -> tuple[FieldInfo, int]:
    """What the value must be, and how many parts at the end of `path` name a union's member."""
    length = next(n for n in range(len(path), 0, -1) if path[:n] in fields)
    field, surplus = fields[path[:length]], len(path) - length
    if surplus and get_origin(field.annotation) is dict:
        return FieldInfo.from_annotation(get_args(field.annotation)[1]), surplus - 1
    return field, surplus


def _key_hint(path: KeyPath, fields: dict[KeyPath, FieldInfo]) -> str:
    *section, name = path
    siblings = [known[-1] for known in fields if list(known[:-1]) == section]
    elsewhere = [".".join(known) for known in fields if known[-1] == name]
    close = get_close_matches(name.lower(), siblings, n=1)
    guesses = elsewhere if len(elsewhere) == 1 else [".".join([*section, c]) for c in close]
    if "." in name:
        guess = " In a file, keys are nested rather than joined by dots."
    else:
        guess = f" Did you mean {guesses[0]}?" if guesses else ""
    return f"{guess} Allowed here: {', '.join(siblings)}."


def _value_hint(value: Any, field: FieldInfo) -> str:
    if not isinstance(value, str):
        return ""
    if get_origin(field.annotation) is Literal:
        close = get_close_matches(value.lower(), list(map(str, get_args(field.annotation))), n=1)
        return f" Did you mean {close[0]}?" if close else ""
    if re.fullmatch(r"[-+]?\d+,\d+", value):
        return " Write numbers with a decimal point and no commas."
    if re.fullmatch(r"[-+]?\.?\d[\d.]*\s*[a-zA-Zµ%]+", value):
        return " Leave the unit out: the key names it."
    return ""


def _shown(value: Any) -> str:
    if value is None:
        return "empty"
    return str(value).lower() if isinstance(value, bool) else reprlib.repr(value)
