"""Finding a user's own decoder, step or stopping rule: by entry point, or as an object.

A scenario gives only a name, which is never imported as such, so it can run no code of its own.
"""

import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import deepcopy
from functools import partial
from inspect import isfunction
from typing import Any, Protocol

from somatwin.core.errors import InputError
from somatwin.core.settings import CustomKind
from somatwin.drivers.libraries import installed, load_installed

GROUP = "somatwin.decoders"
KIND_KEY, STEP_KEY, STOPPING_KEY = "decoder.kind", "processing.step", "decoder.stopping"
PART_GROUPS = {STEP_KEY: "somatwin.steps", STOPPING_KEY: "somatwin.stopping_rules"}
OWN_CODE_KEYS = (KIND_KEY, *PART_GROUPS)

Part = str | Callable[..., Any]
"""A step or a stopping rule, or `custom:NAME` for one that is installed."""


class Estimator(Protocol):
    """A scikit-learn classifier."""

    def fit(self, X: Any, y: Any, /) -> Any: ...


def with_decoder(
    overrides: Mapping[str, Any] | None,
    decoder: str | Estimator | None,
    step: Part | None = None,
    stopping: Part | None = None,
) -> dict[str, Any]:
    """The overrides, to which each of the others adds its key."""
    merged = dict(overrides or {})
    for key, value in zip(OWN_CODE_KEYS, (decoder, step, stopping), strict=True):
        if value is not None:
            if key in merged:
                given = "decoder" if key == KIND_KEY else key.partition(".")[2]
                raise InputError(f"the {given} is also given as {key}. Remove one of them.")
            merged[key] = value
    return {key: bound(key, value) for key, value in merged.items()}


def bound(key: str, value: Any) -> Any:
    """A `CustomKind` that can be built, if `key` takes a user's code and `value` stands for it."""
    if key == KIND_KEY:
        return as_kind(value)
    if key not in PART_GROUPS or (isinstance(value, CustomKind) and value.make):
        return value
    if isinstance(value, str) and value.startswith(CustomKind.PREFIX):
        return CustomKind(value, partial(_installed_part, key, str(value)))
    if not callable(value):
        return value
    label = getattr(value, "__name__", type(value).__name__).strip("<>")
    name = f"{CustomKind.PREFIX}<{label} {zlib.crc32(_described(value).encode()):08x}>"
    return CustomKind(name, partial(_new_part, _new_part(value, key), key))


def _described(part: Any) -> str:
    """What tells two steps or rules apart, also in another process: their settings and code."""
    kind = part if isinstance(part, type) else type(part)
    methods = [one for base in kind.__mro__ for one in vars(base).values()]
    facts = [] if isinstance(part, type) else [part, getattr(part, "__dict__", None)]
    for function in filter(isfunction, [part, getattr(part, "func", None), *methods]):
        code, cells = function.__code__, [one.cell_contents for one in function.__closure__ or ()]
        facts += [code.co_code, code.co_consts, code.co_names, cells]
        facts += [function.__defaults__, function.__kwdefaults__]
    return re.sub(r" at 0x\w+(, file [^>]*)?|\s", "", repr(facts))


def _new_part(part: Any, key: str) -> Any:
    """A copy, so that what it keeps from one session or trial never reaches the next."""
    try:
        made = part() if isinstance(part, type) else deepcopy(part)
    except Exception as error:
        raise InputError(f"{key} cannot be made or copied: {error!r}") from error
    if not callable(made):
        raise InputError(f"{key} is {made!r}, but must be a function or have __call__.")
    return made


def _installed_part(key: str, kind: str) -> Any:
    name, argument = kind.removeprefix(CustomKind.PREFIX), key.partition(".")[2]
    if name.startswith("<"):
        raise InputError(
            f"{key} is {kind}, which was passed in from Python. Pass the same again as "
            f"`{argument}` in Python, or set {key} to null."
        )
    asked_at = f"the name after {CustomKind.PREFIX} in {key}"
    return _new_part(load_installed(PART_GROUPS[key], name, asked_at), key)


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


def as_distinct_kinds(key: str, values: Iterable[Any]) -> Iterator[Any]:
    """Objects that print alike, as those with lambdas do, are numbered."""
    seen: Counter[str] = Counter()
    for value in values:
        kind = bound(key, value)
        if isinstance(kind, CustomKind) and not isinstance(value, str):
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
