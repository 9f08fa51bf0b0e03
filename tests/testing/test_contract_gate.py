"""The driver contract raises the high voltage of a real stimulator only when it is told to."""

import subprocess
import sys

import pytest

# Nothing listens at that port: it stands for a real device.
OWN_FIXTURE = """
import pytest
import somatwin
from somatwin.testing import DriverContract

class TestOwn(DriverContract):
    RIG = "emulated"

    @pytest.fixture(scope="class")
    @classmethod
    def rig(cls):
        rig = somatwin.load_rig(cls.RIG)
        real = rig.stimulator.model_copy(update={"port": "no-such-port"})
        return rig.model_copy(update={"stimulator": real})
"""


@pytest.mark.slow
def test_the_rig_that_is_opened_decides(tmp_path):
    (tmp_path / "test_own.py").write_text(OWN_FIXTURE)
    command = [sys.executable, "-m", "pytest", "-rs", "-k", "pulse"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "3 skipped" in done.stdout
    assert "add --somatwin-arm" in done.stdout
    assert done.returncode == 0
