"""Finding a user's own decoder: an installed entry point, or an object from Python.

A scenario gives only a name, which is never imported as such, so it can run no code of its own.
"""

import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any, Protocol

from somatwin.core.errors import InputError
from somatwin.core.task.settings import CustomKind
from somatwin.drivers.libraries import installed, load_installed

GROUP = "somatwin.decoders"
KIND_KEY = "decoder.kind"


class Estimator(Protocol):
    """A scikit-learn classifier."""

    def fit(self, X: Any, y: Any, /) -> Any: ...


def with_decoder(
    overrides: Mapping[str, Any] | None, decoder: str | Estimator | None
) -> dict[str, Any]:
    """The overrides, to which `decoder` adds `decoder.kind`."""
    merged = dict(overrides or {})
    if decoder is not None:
        if KIND_KEY in merged:
            raise InputError(f"the decoder is also given as {KIND_KEY}. Remove one of them.")
        merged[KIND_KEY] = decoder
    return {key: as_kind(value) if key == KIND_KEY else value for key, value in merged.items()}


def as_kind(value: Any) -> Any:
    """A `CustomKind` that can be built, if `value` stands for one. Nothing is loaded yet."""
    if hasattr(value, "fit"):
        _fresh(value, "the decoder")
        # The digest tells two settings of one class apart, as in the cells of a sweep.
        digest = zlib.crc32(re.sub(r" at 0x\w+|\s", "", repr(value)).encode())
        name = f"{CustomKind.PREFIX}<{type(value).__name__} {digest:08x}>"
        return CustomKind(name, partial(_fresh, value, name))
    if callable(value):
        name = getattr(value, "__name__", "it")
        raise InputError(f"the decoder is a function. Pass the classifier that {name}() returns.")
    if isinstance(value, str) and value.startswith(CustomKind.PREFIX):
        is_bound = isinstance(value, CustomKind) and value.make is not None
        return value if is_bound else CustomKind(value, partial(_installed, str(value)))
    return value


def as_distinct_kinds(values: Iterable[Any]) -> Iterator[Any]:
    """Estimators that print alike, as those with lambdas do, are numbered."""
    seen: Counter[str] = Counter()
    for value in values:
        kind = as_kind(value)
        if hasattr(value, "fit"):
            seen[kind] += 1
            if seen[kind] > 1:
                kind = CustomKind(f"{kind.removesuffix('>')} {seen[kind]}>", kind.make)
        yield kind


def installed_kinds() -> list[str]:
    return [CustomKind.PREFIX + name for name in installed(GROUP)]


def _installed(kind: str) -> Any:
    name = kind.removeprefix(CustomKind.PREFIX)
    if name.startswith("<"):
        raise InputError(
            f"{KIND_KEY} is {kind}, which was passed in from Python. Pass the same estimator "
            "again as `decoder` in Python, or choose another kind."
        )
    found = load_installed(GROUP, name, f"the name after {CustomKind.PREFIX} in {KIND_KEY}")
    try:
        made = found() if isinstance(found, type) or not hasattr(found, "fit") else found
    except Exception as error:
        raise InputError(f"{kind} cannot be made: {error!r}") from error
    return _fresh(made, kind)


def _fresh(estimator: Any, name: str) -> Any:
    """Unfitted, and seeded, so that a replay trains the same model."""
    from sklearn.base import clone

    ways = ("decision_function", "predict_proba", "predict")
    if not any(hasattr(estimator, way) for way in ways) or _is_regressor(estimator):
        raise InputError(f"{name} is {estimator!r}, but must be a scikit-learn classifier.")
    try:
        copy = clone(estimator)
    except (TypeError, RuntimeError) as error:
        raise InputError(f"{name} must be a scikit-learn classifier: {error}") from error
    seeds = [key for key, value in copy.get_params().items() if value is None]
    return copy.set_params(**{key: 0 for key in seeds if key.endswith("random_state")})


def _is_regressor(estimator: Any) -> bool:
    from sklearn.base import is_regressor

    try:
        return bool(is_regressor(estimator))
    except (AttributeError, TypeError, ValueError):  # it has no tags, or is a class
        return False
