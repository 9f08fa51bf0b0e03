"""Which decoders an analysis evaluates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, get_args

from pydantic import ValidationError

from somatwin.core.decoders.settings import ClassifierName, DecoderKind, DecoderSettings
from somatwin.core.errors import InputError
from somatwin.core.paradigms.study import CustomKind

_KINDS = [kind for kind in get_args(DecoderKind) if kind not in ("ideal-observer", "none")]
_QUICK_CLASSIFIERS = ("svm", "lda", "knn")
_SOME_AVERAGES = (2, 4, 6, 8, 10)


@dataclass(frozen=True, slots=True)
class Plan:
    main: DecoderSettings
    """The one that gives the headline figures: as the run's own as the lists allow."""
    cells: list[DecoderSettings]
    """Classifier by classifier, with the number of averages rising."""


def at_hand(own: DecoderSettings, warnings: list[str]) -> DecoderSettings:
    """A run's decoder, or the built-in one of its sort if it was the user's and is not here."""
    try:
        if own.custom:
            own.custom.build()
    except InputError:
        warnings.append(
            f"the run's decoder, {own.kind}, is not at hand, so the sequential one was "
            "cross-validated in its place. To score your own, give it as the decoder"
        )
        return _changed(own, kind="sequential")
    return own


def make_plan(
    own: DecoderSettings,
    decoder: str | None,
    classifiers: Sequence[str] | None,
    n_averages: Sequence[int] | None,
) -> Plan:
    """The multichannel decoder is slow, so it gets a grid only if one is asked for."""
    kind = decoder or (own.kind if own.custom or own.kind in _KINDS else DecoderSettings().kind)
    if not isinstance(kind, CustomKind):
        _check_choice("--decoder", [kind], _KINDS)
    own = _changed(own, kind=kind)
    if not own.averages:
        if classifiers or n_averages:
            raise InputError("--classifiers and --averages do not apply to the sequential decoder.")
        return Plan(own, [own])
    _check_choice("--classifiers", classifiers or (), get_args(ClassifierName))
    quick = kind != "multichannel"
    classifiers = classifiers or [own.classifier, *(_QUICK_CLASSIFIERS if quick else ())]
    n_averages = n_averages or [own.n_average, *(_SOME_AVERAGES if quick else ())]
    try:
        cells = [
            _changed(own, classifier=classifier, n_average=n_average)
            for classifier in dict.fromkeys(classifiers)
            for n_average in sorted(set(n_averages))
        ]
    except ValidationError:
        raise InputError("--averages must be whole numbers from 1 to 100, as in 2,5,10.") from None
    main = _changed(
        own,
        classifier=own.classifier if own.classifier in classifiers else classifiers[0],
        n_average=own.n_average if own.n_average in n_averages else max(n_averages),
    )
    return Plan(main, cells)


def _changed(settings: DecoderSettings, **values: Any) -> DecoderSettings:
    return DecoderSettings.model_validate(settings.model_dump() | values)


def _check_choice(option: str, given: Sequence[str], allowed: Sequence[str]) -> None:
    for name in given:
        if name not in allowed:
            raise InputError(f"{option} names {name!r}, but must be of {', '.join(allowed)}.")
