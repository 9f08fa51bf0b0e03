import numpy as np
import pytest
from sessions import NO_ARTIFACTS, train

from somatwin import load_scenario
from somatwin.core.decoding.auc import auc
from somatwin.paradigms.tactile.settings import DecoderSettings
from somatwin.runner.simulation import further_epochs, simulation


@pytest.fixture(scope="module")
def observed():
    settings = {
        "decoder.kind": "ideal-observer",
        "protocol.test.trials": 1,
        "amplifier.rate_hz": 600,
    }
    scenario = load_scenario(overrides=NO_ARTIFACTS | settings | {"subject.attention.fatigue": 0})
    session, world = simulation(scenario, seed=0)
    world.run()
    calibration = session.history.calibration()
    return scenario, session.model, calibration, further_epochs(scenario, 0, calibration)


def test_its_scores_are_log_likelihood_ratios_without_any_fit(observed):
    _, model, _, further = observed
    ratios = model.log_ratios(further.epochs_uv, further.codes)
    attended, ignored = (
        ratios[further.codes == further.targets],
        ratios[further.codes != further.targets],
    )
    variance = (attended.var() + ignored.var()) / 2
    # For two normal distributions, the true ratio's variance is the distance between its means.
    assert attended.mean() - ignored.mean() == pytest.approx(variance, rel=0.2)
    assert attended.mean() == pytest.approx(-ignored.mean(), rel=0.3)


def test_it_does_better_than_the_decoder_that_must_learn(observed):
    _, model, calibration, further = observed
    learnt = train(calibration, DecoderSettings(kind="sequential"))
    ideal_auc, learnt_auc = (
        auc(one.log_ratios(further.epochs_uv, further.codes), further.codes == further.targets)
        for one in (model, learnt)
    )
    assert ideal_auc > learnt_auc > 0.6


def test_further_epochs_follow_the_calibration_and_only_of_its_own_person(observed):
    scenario, _, calibration, further = observed
    assert further.blocks.min() > calibration.blocks.max()
    assert len(further.codes) == pytest.approx(len(calibration.codes), rel=0.05)
    assert further_epochs(scenario, 1, calibration) is None
    assert np.bincount(further.targets).min() > 500
