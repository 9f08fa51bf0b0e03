import numpy as np
import pytest

import somatwin
from somatwin.config.paradigm import find_paradigm
from somatwin.core.signal.epochs import Montage
from somatwin.core.task.task import Cue

STEADY = {
    "subject.responses": {"jitter_ms": 0, "variation": 0},
    "subject.attention": {"lapse_share": 0, "fatigue": 0, "target_growth": 0},
    "subject.differences": {"attention": 0, "latency": 0, "place_cm": 0},
}


def evoked(name, stimuli, overrides=STEADY, seed=0, target=0):
    """Three seconds of responses to `stimuli`, each a code and its time, by channel."""
    scenario = somatwin.load_scenario(name, overrides)
    channels, rate_hz = scenario.protocol.electrodes, scenario.amplifier.rate_hz
    person = find_paradigm(scenario.paradigm).subject(scenario, Montage(channels), seed)
    person.target = target
    for code, time_s in stimuli:
        person.notice(Cue(code, 100), time_s * rate_hz)
    signal_uv = np.zeros((3 * rate_hz, len(channels)))
    person.evoked.add_to(signal_uv, 0)
    return dict(zip(channels, signal_uv.T, strict=True))


def test_responses_to_flashes_overlap_at_175_ms():
    target, following = evoked("matrix-speller", [(0, 0)]), evoked("matrix-speller", [(1, 0.175)])
    both = evoked("matrix-speller", [(0, 0), (1, 0.175)])
    assert both["POz"] == pytest.approx(target["POz"] + following["POz"])
    assert np.minimum(np.abs(target["POz"]), np.abs(following["POz"])).max() > 0.5
    flicker = evoked("matrix-speller", [(1, 0.175 * n) for n in range(17)])["Oz"]
    peak_hz = np.fft.rfftfreq(720, 1 / 240)[np.abs(np.fft.rfft(flicker)).argmax()]
    assert peak_hz == pytest.approx(1 / 0.175, abs=0.2)


@pytest.mark.parametrize(
    ("name", "channel", "latency_s"),
    [("matrix-speller", "CPz", 0.35), ("auditory-speller", "Pz", 0.5)],
)
def test_a_target_adds_a_p300(name, channel, latency_s):
    attended, ignored = evoked(name, [(0, 0)]), evoked(name, [(1, 0)])
    effects = {key: attended[key] - ignored[key] for key in attended}
    assert max(effects, key=lambda key: effects[key].max()) == channel
    assert 3 * effects[channel].argmax() / len(effects[channel]) == pytest.approx(
        latency_s, abs=0.02
    )


@pytest.mark.parametrize("name", ["matrix-speller", "auditory-speller"])
def test_without_an_attention_effect_the_target_leaves_no_trace(name):
    stimuli, none = [(0, 0), (1, 0.5), (0, 1)], {"subject.attention_gain": 0}
    one, other = (evoked(name, stimuli, none, target=target) for target in (0, 7))
    assert all((one[key] == other[key]).all() for key in one)
    assert (one["Cz"] != evoked(name, stimuli, none, seed=1)["Cz"]).any()


def test_a_letter_that_is_repeated_at_once_gets_a_smaller_p300():
    wave = evoked("auditory-speller", [(0, 0), (0, 1)])["Pz"]
    assert wave[700:].max() / wave[:512].max() == pytest.approx(1 - np.exp(-1 / 2), abs=0.02)
