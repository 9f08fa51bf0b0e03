"""What is inside a MAT file: its variables, and damage on which SciPy would crash the process.

SciPy takes each type code and count of a v5 file on trust. So its tags are first walked in SciPy's
order, skipping the data.
"""

import math
import mmap
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io.matlab import matfile_version

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.drivers.recordings.markers import listing

_VERSION_5 = 1
_HEADER_BYTES = 128
# Types of an element.
_DATA_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_MATRIX, _COMPRESSED = 14, 15
# Classes of a matrix.
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_IS_COMPLEX = 0x800
_MAX_DIMENSIONS = 32


def check_layout(path: Path) -> None:
    """Raises `ValueError` or `zlib.error` for a damaged file. Other versions pass unread."""
    if matfile_version(str(path), appendmat=False)[0] != _VERSION_5:
        return
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        order = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
        start = _HEADER_BYTES
        while start < len(content):
            kind, size = _Walk(content, order, start).take("II")
            end = start + 8 + size
            if kind == _COMPRESSED:
                # Some writers leave the checksum out, which `zlib.decompress` would refuse.
                _Walk(zlib.decompressobj().decompress(content[start + 8 : end]), order).matrix()
            else:
                _Walk(content, order, start).matrix()
            start = end


class _Walk:
    def __init__(self, content: bytes | mmap.mmap, order: str, start: int = 0) -> None:
        self._content, self._order, self._at = content, order, start

    def take(self, layout: str) -> tuple[int, ...]:
        start = self._skip(struct.calcsize(self._order + layout))
        return struct.unpack_from(self._order + layout, self._content, start)

    def matrix(self) -> None:
        kind, size = self.take("II")
        if kind != _MATRIX:
            raise ValueError(f"a matrix has the type code {kind}")
        if size:
            for _ in range(self._matrices_within()):
                self.matrix()

    def _matrices_within(self) -> int:
        """How many follow, once the matrix's own elements are passed."""
        (flags,) = self.take("8xI4x")
        kind, parts = flags & 0xFF, 2 if flags & _IS_COMPLEX else 1
        if kind == _OPAQUE:
            self._elements(3)
            return 1
        count = math.prod(self._integers())
        self._elements(2 if kind == _OBJECT else 1)  # its name, and an object's class
        if kind in (_STRUCT, _OBJECT):
            name_bytes = self._integers()[0]
            return count * (self._element()[1] // name_bytes)
        if kind in (_CELL, _FUNCTION):
            return count if kind == _CELL else 1
        self._elements({_CHAR: 1, _SPARSE: 2 + parts}.get(kind, parts))
        return 0

    def _integers(self) -> tuple[int, ...]:
        start, size = self._element()
        if not 1 <= size // 4 <= _MAX_DIMENSIONS:
            raise ValueError(f"a matrix has {size // 4} dimensions")
        return struct.unpack_from(f"{self._order}{size // 4}I", self._content, start)

    def _elements(self, count: int) -> None:
        for _ in range(count):
            self._element()

    def _element(self) -> tuple[int, int]:
        """Where its data start, and their size."""
        (tag,) = self.take("I")
        size, kind = divmod(tag, 1 << 16)
        if kind not in _DATA_TYPES:
            raise ValueError(f"data have the unknown type code {kind}")
        if size:  # up to four bytes share the tag's eight
            return self._skip(4), size
        (size,) = self.take("I")
        start = self._skip(size)
        self._at += -size % 8
        return start, size

    def _skip(self, size: int) -> int:
        start, self._at = self._at, self._at + size
        if self._at > len(self._content):
            raise ValueError("the file ends inside a variable")
        return start


@dataclass(frozen=True, slots=True)
class Variables:
    path: Path
    values: dict[str, Any]

    def numbers(self, name: str, expected: str) -> Floats:
        numbers = as_numbers(self.values.get(name))
        if numbers is None:
            raise self.mismatch(f"no matrix of numbers called {name}", expected)
        return numbers

    def rate_hz(self, name: str) -> float:
        rates = as_numbers(self.values.get(name))
        if rates is None or rates.size != 1:
            raise InputError(
                f"{self.path}: no single number {name} gives the rate. Give it with --rate."
            )
        return float(rates.item())

    def mismatch(self, problem: str, expected: str) -> InputError:
        found = listing(f"{name} ({describe(value)})" for name, value in self.values.items())
        return InputError(
            f"{self.path}: {problem}. Expected {expected}; found {found or 'nothing'}."
        )


def as_numbers(value: Any) -> Floats | None:
    if not isinstance(value, np.ndarray | np.generic | int | float):
        return None
    array = np.asarray(value)
    if array.dtype.kind == "f":
        return array
    return array.astype(np.float64) if array.dtype.kind in "iub" else None


def cells_of(value: Any) -> list[Any]:
    """Readers give a single cell as its bare content."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return list(value.ravel())
    return value if isinstance(value, list) else [value]


def texts(value: Any) -> list[str]:
    items = np.ravel(value).tolist() if isinstance(value, np.ndarray) else cells_of(value)
    return [f"{item:g}" if isinstance(item, float) else str(item).strip() for item in items]


def describe(value: Any) -> str:
    if (numbers := as_numbers(value)) is not None:
        return " × ".join(map(str, numbers.shape)) or "a number"
    if isinstance(value, list | np.ndarray):
        return f"{len(np.atleast_1d(value) if isinstance(value, np.ndarray) else value)} cells"
    return "text" if isinstance(value, str) else "a struct"
