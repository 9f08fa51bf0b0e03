from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
import pytest
from sessions import CALM, NO_ARTIFACTS, RECORD_ONLY, SHORT, SpiedParadigm, SpyModel, simulate

from somatwin import load_scenario
from somatwin.core.errors import MisuseError
from somatwin.core.events import BlockEnd, CountNote, Outcome, Phase, PhaseChange, Trial
from somatwin.core.safety import Pulse
from somatwin.core.session import messages
from somatwin.core.session.messages import Action, Screen, Show, Stimulate
from somatwin.core.session.session import Session
from somatwin.core.session.states import STEPS, Step
from somatwin.paradigms.tactile.task import TactileTask

STUDY_SCREEN = {"protocol.screen": {"countdown_s": 3, "count_up_s": 3, "prompt_s": 2, "rest_s": 2}}


class Stepper:
    """Drives a session by hand, with a silent but living amplifier."""

    def __init__(self, overrides=None, pulses=None):
        scenario = load_scenario(overrides=SHORT | (overrides or {}))
        rig = scenario.rig_spec()
        self.session = Session(
            SpiedParadigm(scenario, replace(rig, pulses=pulses or rig.pulses), 0)
        )
        self.now_ns = self.timer_ns = self.samples = 0
        self.pulses_ns = []
        self.act(Action.START)

    def send(self, message):
        commands = self.session.handle(message)
        for command in commands:
            if isinstance(command, messages.SetTimer):
                self.timer_ns = command.at_ns
            if isinstance(command, Stimulate):
                self.pulses_ns.append(self.now_ns)
                self.send(messages.Reply(self.now_ns, command.stimulus_id))
        return commands

    def act(self, action):
        return self.send(messages.OperatorAction(self.now_ns, action))

    def ring(self, late_ms=0):
        self.now_ns = max(self.now_ns, self.timer_ns) + late_ms * 1_000_000
        if count := self.now_ns * 1200 // 10**9 - self.samples:
            self.send(messages.Samples.from_block(self.now_ns, self.samples, np.zeros((count, 7))))
            self.samples += count
        return self.send(messages.Timer(self.now_ns))


def test_phases_follow_in_order():
    run = simulate({"protocol.practice.runs": 1})
    phases = [change.phase for change in run.events(PhaseChange)]
    assert phases == ["practice", "calibration", "training", "test", "finished"]


def test_screens_follow_the_studys_timeline():
    shows = simulate(STUDY_SCREEN | NO_ARTIFACTS).commands(Show)
    lasted = [(show.screen, (end - start) / 1e9) for (start, show), (end, _) in pairwise(shows)]
    block = [("countdown", 3), ("fixation", 18), ("count_up", 3), ("prompt", 2), ("rest", 2)]
    assert lasted[:11] == [*block, *block, ("wait", 1)]
    assert shows[-1][1].screen is Screen.END


def test_feedback_tells_right_from_wrong():
    run = simulate({"protocol.test.trials": 12} | NO_ARTIFACTS)
    feedback = [s.screen for _, s in run.commands(Show) if s.screen in ("right", "wrong")]
    assert set(feedback) == {"right", "wrong"}
    assert feedback == ["right" if t.choice == t.target else "wrong" for t in run.events(Trial)]


def test_targets_alternate_and_runs_are_balanced():
    run = simulate({"protocol.calibration": {"runs": 4, "blocks": 3, "pulses": 6}})
    stimuli = [o.stimulus for o in run.events(Outcome) if o.stimulus.phase is Phase.CALIBRATION]
    runs = [[s.code for s in group] for _, group in groupby(stimuli, lambda s: s.target)]
    assert [(codes.count(0), codes.count(1)) for codes in runs] == [(9, 9)] * 4
    assert [t.target for t in run.events(Trial)] in ([0, 1, 0, 1], [1, 0, 1, 0])


def test_first_target_can_be_chosen():
    trials = simulate({"protocol.test.first_target": "volar"}).events(Trial)
    assert [trial.target for trial in trials] == [1, 0, 1, 0]


def test_practice_is_not_trained_on():
    run = simulate({"protocol.practice.runs": 2} | NO_ARTIFACTS | CALM)
    assert len(run.events(Outcome)) > 60 + 48
    assert len(run.session.history.calibration().codes) == 48


def test_block_end_gives_the_true_count():
    run = simulate()
    for end in run.events(BlockEnd):
        stimuli = [o.stimulus for o in run.events(Outcome) if o.stimulus.block == end.block]
        assert end.target_stimuli == sum(stimulus.code == end.target for stimulus in stimuli)


def test_decision_time_runs_to_the_arrival_of_the_last_block():
    for trial in simulate(NO_ARTIFACTS | CALM).events(Trial):
        after_last_pulse_ms = (trial.decided_ns - trial.first_stimulus_ns) / 1e6 - 3 * 750
        assert 500 < after_last_pulse_ms < 500 + 45 + 64


@pytest.mark.parametrize(("order", "site"), [("dorsal-only", "dorsal"), ("volar-only", "volar")])
def test_one_site_can_be_recorded_without_a_decoder(order, site):
    run = simulate(RECORD_ONLY | {"protocol.order": order}, paradigm=TactileTask)
    assert {command.pulse.site for _, command in run.commands(Stimulate)} == {site}
    assert (run.session.phase, run.session.model) == (Phase.FINISHED, None)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"amplifier.unplug_at_s": 5}, "amplifier sent nothing"),
        ({"amplifier.unplug_at_s": 0}, "amplifier sent nothing"),
        ({"stimulator.lost_reply_rate": 1}, "3 pulses in a row unanswered"),
        ({"stimulator.drop_rate": 1}, "too few clean epochs"),
    ],
)
def test_faults_end_the_session_with_their_reason(fault, reason):
    last = simulate(fault, paradigm=TactileTask).events(PhaseChange)[-1]
    assert last.phase is Phase.FAILED
    assert reason in last.reason


def test_a_pause_or_a_stall_loses_no_pulse():
    run = simulate(
        {
            "operator.pauses": [{"at_s": 4, "for_s": 30}],
            "amplifier.stalls_per_minute": 6,
            "amplifier.stall_s": 3,
        }
    )
    assert [show.screen for _, show in run.commands(Show)].count(Screen.WAIT) > 2
    assert sum(o.stimulus.phase is Phase.CALIBRATION for o in run.events(Outcome)) == 48


def test_timer_jitter_does_not_add_up():
    stepper = Stepper()
    for _ in range(20):
        stepper.ring(late_ms=3)
    assert set(np.diff(stepper.pulses_ns)) == {750_000_000}


def test_late_pulses_do_not_bunch_up():
    stepper = Stepper()
    for late_ms in (0, 0, 0, 950, 0, 700, 0, 0):
        stepper.ring(late_ms)
    assert list(np.diff(stepper.pulses_ns) / 1e6) == [750, 1700, 750, 1450, 750, 750]


def test_an_early_or_stale_timer_sends_nothing():
    stepper = Stepper()
    stepper.ring(), stepper.ring()
    assert stepper.send(messages.Timer(stepper.timer_ns - 1)) == []
    stepper.act(Action.PAUSE)
    assert stepper.ring() == []


def test_a_repeated_block_is_no_sign_of_life():
    stepper = Stepper()
    stepper.ring(), stepper.ring()
    later_ns = stepper.now_ns + 1_500_000_000
    stepper.send(messages.Samples.from_block(later_ns, 0, np.zeros((64, 7))))
    assert stepper.send(messages.Timer(later_ns))[0] == messages.Disarm()


def test_an_unsafe_pulse_fails_the_session_unsent():
    stepper = Stepper(pulses={site: Pulse(site, 26, 250) for site in ("dorsal", "volar")})
    stepper.ring()
    commands = stepper.ring()
    assert stepper.pulses_ns == []
    assert commands[0] == messages.Disarm()
    assert commands[-1] == messages.Stop(Phase.FAILED, "pulse refused: 26 mA is outside 0 to 25 mA")


def test_nothing_follows_a_stop():
    stepper = Stepper()
    stepper.ring(), stepper.ring()
    stepper.act(Action.STOP)
    assert [stepper.ring(), stepper.act(Action.RESUME), stepper.act(Action.START)] == [[], [], []]


def test_practice_can_be_repeated_and_counts_are_noted():
    stepper = Stepper({"protocol.practice": {"runs": 1, "pulses": 4}})
    stepper.act(Action.REPEAT_PRACTICE)
    while stepper.session.phase is Phase.PRACTICE:
        stepper.ring()
    assert len(stepper.pulses_ns) == 8
    noted = stepper.send(messages.ReportedCount(stepper.now_ns, 3))
    assert noted == [messages.Record(CountNote(block=1, count=3))]


def test_a_model_out_of_turn_is_misuse():
    with pytest.raises(MisuseError, match="before the start or in training"):
        Stepper().send(messages.TrainedModel(0, SpyModel()))


def test_only_a_countdown_leads_to_stimulation():
    assert [s for s, ways in STEPS.items() if Step.STIMULATING in ways.values()] == [Step.COUNTDOWN]
