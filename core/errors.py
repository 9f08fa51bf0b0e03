"""Errors, sorted by who can mend them."""


class SomatwinError(Exception):
    """Base of every error that somatwin raises on purpose."""


class InputError(SomatwinError, ValueError):
    """A scenario, recording or argument is wrong. The message says where, and what to do."""


class ConflictingInputError(InputError):
    """Settings that are each allowed, but not together."""


class RunError(SomatwinError):
    """The input was fine, but the work could not be finished."""


class UnsafePulseError(RunError):
    """A pulse was refused because it breaks the rig's limits."""


class TrainingError(RunError):
    """The calibration holds too little clean data for the decoder."""


class DecoderError(RunError):
    """A user's own classifier raised an error, or gave no usable score."""


class InvariantError(RunError):
    """A session broke a rule that must hold under any fault."""

    def __init__(self, invariant: str, problem: str) -> None:
        super().__init__(invariant, problem)
        self.invariant = invariant
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.invariant}: {self.problem}"


class MisuseError(SomatwinError):
    """The core was driven against its contract: a bug in the calling program."""
