"""YAML to plain values, with line numbers and without YAML 1.1's surprises.

PyYAML only parses here. Its own constructor would read `1e-3` as text, `010` as 8 and `no` as
false, let a repeated key win silently, and hand on aliases that expand without bound.
"""

import re
import unicodedata
from typing import Any

import yaml

from somatwin.config.document import Document, KeyPath
from somatwin.core.errors import InputError

_MAX_VALUES = 100_000
_MAX_DEPTH = 20
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_UNTAGGED = frozenset(f"tag:yaml.org,2002:{kind}" for kind in ("str", "seq", "map"))
_MERGE_KEY = "<<"
# Word processors and web pages put these where a space was typed, and YAML takes them for letters.
_ODD = "\xa0\u2000-\u200a\u202f\u205f\u3000"
_ODD_SPACE = re.compile(f"[{_ODD}]")
_UNSEEN = re.compile(f"[{_ODD}\u200b-\u200f\u2060\ufeff]")
_BEFORE_VALUE = re.compile(rf"[- {_ODD}]*(\w+[ {_ODD}]*:[ {_ODD}]*)?")


def read_document(text: str, source: str) -> Document:
    """A whole file, which must be a mapping. `source` names it in messages."""
    reader = _Reader(source, with_lines=True)
    values = reader.read("\n".join(map(_with_plain_spaces, text.split("\n"))))
    if not isinstance(values, dict):
        found = "nothing" if values is None else "a list" if isinstance(values, list) else "text"
        raise InputError(
            f"{source}: expected lines of `key: value`, but found {found}.{odd_space_hint(text)}"
        )
    return Document(values, reader.places)


def read_value(text: str, source: str) -> Any:
    """One value as typed on the command line."""
    return _Reader(source, with_lines=False).read(text.strip())


def odd_space_hint(text: str) -> str:
    """A sentence to end an error with, if `text` holds a character that looks like none."""
    if not (found := _UNSEEN.search(text)):
        return ""
    name = unicodedata.name(found[0]).lower()
    return f" It holds a {name} (U+{ord(found[0]):04X}). Delete it, or type a plain space."


def _with_plain_spaces(line: str) -> str:
    """Around the key and the value. Those inside a value may be meant, as in a file's name."""
    if not _ODD_SPACE.search(line):
        return line
    start = match.end() if (match := _BEFORE_VALUE.match(line)) else 0
    return _ODD_SPACE.sub(" ", line[:start]) + line[start:].rstrip()


class _Reader:
    def __init__(self, source: str, *, with_lines: bool) -> None:
        self.places: dict[KeyPath, str] = {}
        self._source = source
        self._with_lines = with_lines
        self._values_left = _MAX_VALUES

    def read(self, text: str) -> Any:
        try:
            root = yaml.compose(text, Loader=yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            problem = " ".join(filter(None, [error.context, error.problem]))
            line = error.problem_mark.line if error.problem_mark else 0
            near = "".join(text.split("\n")[max(0, line - 1) : line + 1])
            raise InputError(
                f"{self._place(error.problem_mark)}: broken YAML: {problem}. Check the brackets, "
                "the quotes and the indentation (spaces, not tabs) here and just above."
                + odd_space_hint(near)
            ) from error
        except yaml.YAMLError as error:
            raise InputError(
                f"{self._source}: broken YAML: {str(error).splitlines()[0]}"
            ) from error
        except RecursionError as error:
            raise InputError(f"{self._source}: nested more than {_MAX_DEPTH} deep.") from error
        return None if root is None else self._value(root, (), depth=0)

    def _place(self, mark: Any) -> str:
        return f"{self._source}, line {mark.line + 1}" if self._with_lines else self._source

    def _refuse(self, node: yaml.Node, problem: str) -> InputError:
        return InputError(f"{self._place(node.start_mark)}: {problem}.")

    def _value(self, node: yaml.Node, path: KeyPath, depth: int) -> Any:
        self._values_left -= 1
        if self._values_left < 0:
            raise self._refuse(
                node, f"with its aliases this expands to over {_MAX_VALUES} values. Remove them"
            )
        if depth > _MAX_DEPTH:
            raise self._refuse(
                node, f"nested more than {_MAX_DEPTH} deep, or an alias refers to itself"
            )
        if node.tag not in _UNTAGGED:
            raise self._refuse(node, f"tags such as {node.tag} are not read. Give a plain value")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            items = enumerate(node.value)
            return [self._value(item, (*path, str(number)), depth + 1) for number, item in items]
        assert isinstance(node, yaml.ScalarNode)
        return node.value if node.style else _plain_scalar(node.value)

    def _mapping(self, node: yaml.MappingNode, path: KeyPath, depth: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self._refuse(key_node, "a key must be a plain name")
            key = key_node.value
            if key == _MERGE_KEY and isinstance(value_node, yaml.MappingNode):
                inherited |= self._value(value_node, path, depth)
                continue
            if key in own:
                raise self._refuse(key_node, f"{key} is given twice. Join the two, or remove one")
            self.places[(*path, key)] = self._place(key_node.start_mark)
            own[key] = self._value(value_node, (*path, key), depth)
        return inherited | own


def _plain_scalar(text: str) -> str | int | float | bool | None:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _REAL.fullmatch(text) else text
