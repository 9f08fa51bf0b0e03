"""What all results have in common, and figures that are held against stated limits."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, Self

from somatwin.drivers.atomic import write_atomically, writing_to
from somatwin.drivers.text import write_csv
from somatwin.report.formatting import Summary

Tables = Mapping[str, Sequence[Mapping[str, Any]]]


@dataclass(frozen=True)
class Result:
    """Fields are named as the keys of the command's `--json` output."""

    def to_dict(self) -> dict[str, Any]:
        values: dict[str, Any] = json.loads(self.to_json())
        return values

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2, allow_nan=False)


@dataclass(frozen=True, kw_only=True)
class AnalysisResult(Result, ABC):
    """Each paradigm adds its own figures."""

    paradigm: str
    simulated: bool
    """Whether any of the signal is."""
    warnings: tuple[str, ...]

    @abstractmethod
    def summary(self) -> Summary: ...


def save_result(
    result: Result, report_html: str, folder: Path, tables: Tables | None = None
) -> None:
    with writing_to(folder):
        for name, rows in (tables or {}).items():
            if rows:
                write_csv(folder / f"{name}.csv", rows)
        write_atomically(folder / "result.json", result.to_json() + "\n")
        write_atomically(folder / "report.html", report_html)


class Status(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    SKIPPED = "skipped"
    GAVE_WAY = "gave-way"
    """Only of `validate`: the simulator is known to miss this limit, for a more important one."""


class Basis(StrEnum):
    """What a check of the simulator can show."""

    FIT = "fit"
    """The simulator was fitted to this figure, so a pass shows only that it can reproduce it."""
    PREDICTION = "prediction"
    """No parameter was fitted to it."""
    CONTROL = "control"
    """It tests the decoders on simulated people, and not the simulator against anyone real."""


@dataclass(frozen=True)
class Check:
    name: str
    status: Status
    measured: float | None
    """None if it could not be measured."""
    limit: str
    """What `measured` must be, in words and with its unit."""
    note: str = ""
    published: float | None = None
    """What a study found, where one has such a figure."""
    basis: Basis | None = None
    """Only `validate` gives one."""

    @classmethod
    def within(
        cls,
        name: str,
        measured: float | None,
        *,
        low: float | None = None,
        high: float | None = None,
        unit: str = "",
        note: str = "",
    ) -> Self:
        """Passes if `measured` lies from `low` to `high`, of which one may be left open."""
        if low is None:
            limit = f"at most {high:g}"
        else:
            limit = f"at least {low:g}" if high is None else f"{low:g} to {high:g}"
        limit = f"{limit} {unit}".rstrip()
        if measured is None:
            return cls(name, Status.FAIL, None, limit, note or "it could not be measured")
        passed = (low is None or low <= measured) and (high is None or measured <= high)
        return cls(name, Status.PASS if passed else Status.FAIL, float(measured), limit, note)

    def resting_on(self, basis: Basis, published: float | None = None) -> Self:
        published = self.published if published is None else float(published)
        return replace(self, basis=basis, published=published)

    def giving_way(self, low: float, high: float) -> Self:
        """A known miss. It is shown as one, and fails once it no longer lies in this range."""
        if self.status is not Status.FAIL or self.measured is None:
            return self
        note = "; ".join(filter(None, (self.note, f"a known miss from {low:g} to {high:g}")))
        status = Status.GAVE_WAY if low <= self.measured <= high else Status.FAIL
        return replace(self, status=status, note=note)

    @property
    def measured_text(self) -> str:
        if self.measured is None:
            return ""
        digits = 4 if abs(self.measured) >= 1000 else 3
        return f"{self.measured:.{digits}g}"

    @property
    def published_text(self) -> str:
        return "" if self.published is None else f"{self.published:.3g}"
