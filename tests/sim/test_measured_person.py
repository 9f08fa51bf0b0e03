import numpy as np
import pytest
from scipy import signal
from sessions import NO_ARTIFACTS

from somatwin import InputError, load_scenario
from somatwin.core.safety import Pulse
from somatwin.paradigms.tactile.subject import subject
from somatwin.paradigms.tactile.subject.recorded import RecordedEeg
from somatwin.paradigms.tactile.subject.subject import TactileSubject

QUIET = NO_ARTIFACTS | {
    "subject.alpha.rms_uv": 0,
    "subject.differences.background": 0,
    "subject.background.wander": 0,
    "electrodes": {"offset_mv": 0, "mains_uv": 0, "artifact_uv_per_ma": 0},
}
# In another order than the montage's. Only P3 and CP3 are correlated, and P3 is 6 dB larger.
CHANNELS = ["P3", "CP3", "C4", "Cz", "C3", "Fp1"]
POINTS = [
    {"hz": hz, "density_db": [db + 6] + [db] * 5, "correlations": [0.8] + [0] * 14}
    for hz, db in [(1, 20), (100, -20)]
]
MEASURED = {"channels": CHANNELS, "spectrum": POINTS, "alpha_weights": [0] * 6}


def make_person(overrides, rate_hz=250):
    scenario = load_scenario(overrides=QUIET | {"amplifier.rate_hz": rate_hz} | overrides)
    return TactileSubject(scenario, scenario.montage, 0)


@pytest.mark.parametrize("rate_hz", [250, 1200])
def test_the_background_has_the_measured_slope_and_covariance_at_the_size_asked_for(rate_hz):
    person = make_person({"subject.measured": MEASURED, "subject.background.rms_uv": 7}, rate_hz)
    voltage = person.read(300 * rate_hz)
    hz, density = signal.welch(voltage[:, :6], rate_hz, nperseg=20 * rate_hz, axis=0)
    in_band, falling = (hz >= 0.1) & (hz <= 25), (hz > 2) & (hz < 40)
    assert np.sqrt(density[in_band].mean() * 24.9) == pytest.approx(7, rel=0.05)
    slope = np.polyfit(np.log(hz[falling]), np.log(density[falling, 1]), 1)[0]
    assert slope == pytest.approx(-2, abs=0.05)
    _, c3, _, _, cp3, p3, forearm = voltage.T
    assert p3.std() / cp3.std() == pytest.approx(2, rel=0.1)
    assert np.corrcoef([p3, cp3, c3])[0] == pytest.approx([1, 0.8, 0], abs=0.06)
    assert not forearm.any()


def test_a_measured_response_keeps_its_timing_and_follows_the_gains():
    bump = [[0] * 10 + [size] + [0] * 10 for size in (1, 0, 0, 0, 0, 0)]
    responses = {"ignored_uv": bump, "attention_uv": bump}
    person = make_person(
        {
            "subject.measured": MEASURED | {"responses": responses},
            "subject.background.rms_uv": 0,
            "subject.attention_gain": 2,
            "subject.responses": {"gain": 3, "jitter_ms": 0, "variation": 0, "recovery_ms": 0},
            "subject.attention": {"lapse_share": 0, "fatigue": 0},
        }
    )
    person.target = 0
    person.feel(Pulse("dorsal", 10, 250), -0.001)
    person.feel(Pulse("volar", 10, 250), 249.999)
    voltage = person.read(500)
    assert voltage[[50, 300], 5] == pytest.approx([9, 3], abs=0.01)
    assert not voltage[:, :5].any()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"alpha_weights": [1]}, "alpha_weights has 1 items, and 6 channels need 6"),
        ({"spectrum": [POINTS[0] | {"correlations": [2]}]}, "a number, at least -1 and at most 1"),
        ({"spectrum": POINTS[::-1]}, "rising hz"),
        ({"spectrum": [POINTS[0] | {"correlations": [0]}]}, "need 15"),
        ({"blink": {"shape": [1], "weights": [1] * 6}}, "blink.shape needs waveforms"),
        ({"channels": [*CHANNELS[1:], "Oz"]}, "lacks P3"),
    ],
)
def test_lists_that_do_not_fit_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        load_scenario(overrides={"subject.measured": MEASURED | change})


def test_the_test_never_gets_the_part_of_a_recording_that_the_calibration_got(monkeypatch):
    times_s = np.arange(30 * 160) / 160
    tones = np.sin(2 * np.pi * np.where(times_s < 20, 5, 30) * times_s)
    recorded = RecordedEeg(np.tile(tones[:, np.newaxis], 6), 160, test_share=1 / 3)
    monkeypatch.setattr(subject, "read_background", lambda scenario: recorded)
    person = make_person({"subject.background.recording.path": "tones"})
    person.end_calibration(25_000)
    for part, own, other in zip(np.split(person.read(50_000), 2), (5, 30), (30, 5), strict=True):
        _, density = signal.welch(part[:, 1], 250, nperseg=250)
        assert part[:, 1].std() == pytest.approx(np.sqrt(0.5), rel=0.05)
        assert density[other] < 1e-5 * density[own]
