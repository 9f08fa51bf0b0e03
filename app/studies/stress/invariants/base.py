"""An invariant is an observer that raises at the step that breaks it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from somatwin.core.errors import InvariantError
from somatwin.core.session.messages import Command, Input
from somatwin.core.task.task import Task
from somatwin.core.units import NS_PER_S


class Invariant(ABC):
    NAME: ClassVar[str]
    CASES: ClassVar[str]
    """What `cases` counts."""

    def __init__(self, task: Task) -> None:
        self.cases = 0
        """How often it has been put to the test. A rule that never was proves nothing."""
        self.task = task
        self.protocol = task.study.protocol
        self.now_ns = 0

    def __call__(self, message: Input, commands: Sequence[Command]) -> None:
        self.now_ns = max(self.now_ns, message.time_ns)
        for item in (message, *commands):
            self.see(item)

    @abstractmethod
    def see(self, item: Input | Command) -> None:
        """Take an input, or one of the commands that it caused."""

    def require(self, holds: bool, problem: str) -> None:
        if not holds:
            raise InvariantError(self.NAME, f"at {self.now_ns / NS_PER_S:.3f} s, {problem}")
