import pytest
from sessions import RECORD_ONLY, SHORT

from somatwin import load_scenario
from somatwin.core.events import Outcome, Phase, Rejection, Stimulus
from somatwin.core.session.messages import Stimulate
from somatwin.runner.simulation import simulation
from somatwin.sim.truth import DeliveredStimulus, Truth, TruthScore

POOR_TIMING = RECORD_ONLY | {
    "stimulator.latency_ms": {"mean": 60, "sd": 15},
    "amplifier.clock_error_ppm": 500,
}


def scored(overrides):
    session, world = simulation(load_scenario(overrides=overrides), seed=0)
    world.run()
    return len(session.history.outcomes), world.truth.score(session.history.outcomes, 125)


def test_onsets_are_found_despite_latency_drops_and_clock_error():
    commanded, score = scored(
        POOR_TIMING | {"stimulator.drop_rate": 0.1, "protocol.calibration.runs": 20}
    )
    assert score.delivered / commanded == pytest.approx(0.9, abs=0.02)
    assert score.onset_error_ms_max <= 2
    assert score.missed <= 0.01 * score.delivered


@pytest.mark.slow
def test_dropped_pulses_yield_no_epoch():
    commanded, score = scored(
        POOR_TIMING | {"stimulator.drop_rate": 0.5, "protocol.calibration.runs": 50}
    )
    assert commanded - score.delivered > 3000
    assert score.false_onsets < 0.001 * (commanded - score.delivered)


def test_the_published_onset_rule_does_take_noise_for_pulses():
    commanded, score = scored(
        POOR_TIMING | {"stimulator.drop_rate": 0.5, "processing.onset.rule": "published"}
    )
    assert score.false_onsets > 0.02 * (commanded - score.delivered)


def test_truth_scores_each_kind_of_mistake():
    def outcome(number, onset_index):
        stimulus = Stimulus(number, 0, Phase.TEST, 0, 0, 0, 0.0)
        return Outcome(stimulus, onset_index, None if onset_index else Rejection.NO_ONSET)

    latencies_ms = {0: 20, 1: 20, 2: 300}
    truth = Truth(
        1000, {n: DeliveredStimulus(n, 0, ms, 100.5, 1) for n, ms in latencies_ms.items()}
    )
    outcomes = [
        outcome(0, 97),
        outcome(1, None),
        outcome(2, None),
        outcome(3, 50),
        outcome(4, None),
    ]
    assert truth.score(outcomes, 125) == TruthScore(3, 3.5, missed=1, false_onsets=1)


def test_an_exception_leaves_the_high_voltage_off():
    def fail_at_first_pulse(message, commands):
        if any(isinstance(command, Stimulate) for command in commands):
            raise ZeroDivisionError

    _, world = simulation(load_scenario(overrides=SHORT), seed=0)
    with pytest.raises(ZeroDivisionError):
        world.run([fail_at_first_pulse])
    assert not world.stimulator.armed
