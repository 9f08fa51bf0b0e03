"""The fixture `twin` comes with somatwin's pytest plugin."""

import numpy as np
import pytest
from small_bci import Bci

from somatwin import Twin

pytestmark = pytest.mark.twin("erp-short", seed=1)


def test_it_finds_what_the_person_attends_to(twin):
    bci = Bci(twin, twin.options)
    bci.calibrate()
    right = 0
    for target in twin.options * 10:
        twin.attend(target)
        right += bci.decide() == target
    assert right >= 18


def test_its_markers_stand_where_the_stimuli_were_given(twin):
    """A decoder learns a steady delay along with the response, so accuracy would not show one."""
    bci = Bci(twin, twin.options)
    bci.trial(rounds=5)
    given = [stimulus.commanded_s * twin.rate_hz for stimulus in twin.truth.stimuli]
    assert bci.markers == pytest.approx(given, abs=1)


def test_its_signal_does_not_depend_on_the_amplifiers_block_size():
    signals = []
    for block_s in (0.02, 0.5):
        bci = Bci(Twin("erp-short", seed=1), ("A", "B"), block_s)
        bci.acquire(3)
        signals.append(bci.filtered)
    np.testing.assert_allclose(*signals, atol=1e-6)
