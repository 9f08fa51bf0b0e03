"""The pytest plugin. Every pytest run loads it, so it imports nothing until a fixture is used."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from somatwin.testing.rigs import EmulatedRig, SimulatedRig

pytest.register_assert_rewrite("somatwin.testing.contract")


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("somatwin").addoption(
        "--somatwin-arm",
        action="store_true",
        help="let the driver contract send real pulses: the dummy load is connected",
    )


@pytest.fixture(scope="session")
def simulated_rig() -> "SimulatedRig":
    """Its `run` simulates a session, and checks every invariant at every step."""
    from somatwin.testing.rigs import SimulatedRig

    return SimulatedRig()


@pytest.fixture
def emulated_rig() -> Iterator["EmulatedRig"]:
    """An emulated MOTIMOVE and g.USBamp, served on loopback for the length of the test."""
    from somatwin.testing.rigs import EmulatedRig

    with EmulatedRig() as rig:
        yield rig
