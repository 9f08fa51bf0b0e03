"""Figures held against stated limits."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self


class Status(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    SKIPPED = "skipped"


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

    @property
    def measured_text(self) -> str:
        if self.measured is None:
            return ""
        digits = 4 if abs(self.measured) >= 1000 else 3
        return f"{self.measured:.{digits}g}"

    @property
    def published_text(self) -> str:
        return "" if self.published is None else f"{self.published:.3g}"
