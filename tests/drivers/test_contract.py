"""The driver contract on both emulated rigs, or on the one that `--rig` names."""

import pytest
from rig_options import chosen

from somatwin.testing import DriverContract

pytestmark = pytest.mark.realtime


@pytest.mark.contract
class TestRig(DriverContract):
    RIG = chosen.rig or "emulated"


@pytest.mark.lsl
class TestLslRig(DriverContract):
    RIG = "emulated-lsl"
