import numpy as np
import pytest
from scipy import signal
from sessions import NO_ARTIFACTS

from somatwin import load_scenario
from somatwin.core.safety import Pulse
from somatwin.paradigms.tactile.settings import montage_for
from somatwin.paradigms.tactile.subject.settings import TactileDifferences
from somatwin.paradigms.tactile.subject.subject import TactileSubject
from somatwin.sim.settings import AttentionSettings
from somatwin.sim.subject.subject import Attention

TYPICAL = {"subject.differences": dict.fromkeys(TactileDifferences.model_fields, 0)}
SILENT = NO_ARTIFACTS | {
    "subject.background.rms_uv": 0,
    "subject.alpha.rms_uv": 0,
    "electrodes.offset_mv": 0,
    "electrodes.mains_uv": 0,
}
STEADY = {
    "subject.responses": {"jitter_ms": 0, "variation": 0, "recovery_ms": 0},
    "subject.attention": {"lapse_share": 0, "fatigue": 0},
    "electrodes.artifact_uv_per_ma": 0,
}
DORSAL = Pulse("dorsal", 10, 250)


def make_person(overrides=None, seed=0, arm="right"):
    return TactileSubject(load_scenario(overrides=overrides), montage_for(arm), seed)


def test_switching_blinks_off_leaves_the_rest_as_it_was():
    person = make_person({"subject.blinks_per_minute": 20})
    blinking, truth = person.read(72_000), person.truth
    change = blinking - make_person({"subject.blinks_per_minute": 0}).read(72_000)
    in_blink = np.zeros(72_000, dtype=bool)
    for artifact in truth.artifacts:
        in_blink[artifact.start_index : artifact.stop_index] |= artifact.kind == "blink"
    assert not change[~in_blink].any()
    fp1, c3, _, _, _, p3, forearm = change.max(axis=0)
    assert fp1 > 150
    assert fp1 > c3 > p3 > forearm == 0


def test_reading_in_pieces_gives_the_same_voltage():
    whole, pieces = make_person(), make_person()
    for person in (whole, pieces):
        person.feel(DORSAL, 3900.4)
    parts = [pieces.read(count) for count in (1, 4000, 95, 9000, 904)]
    assert np.array_equal(np.concatenate(parts), whole.read(14_000))


@pytest.mark.parametrize("exponent", [0.5, 1, 2])
def test_background_has_its_size_slope_and_spatial_correlation(exponent):
    background = {"subject.background": {"rms_uv": 7, "exponent": exponent, "correlation_cm": 15}}
    eeg = make_person(SILENT | TYPICAL | background).read(1200 * 600)[:, :6]
    hz, power = signal.welch(eeg, 1200, nperseg=24_000, axis=0)
    power = power.mean(axis=1)
    assert np.sqrt(power[(hz >= 0.1) & (hz <= 25)].sum() * hz[1]) == pytest.approx(7, rel=0.06)
    band = (hz > 1) & (hz < 100)
    assert np.polyfit(np.log(hz[band]), np.log(power[band]), 1)[0] == pytest.approx(
        -exponent, abs=0.1
    )
    assert np.corrcoef(eeg.T)[1, 2] == pytest.approx(np.exp(-7.2 / 15), abs=0.05)


def test_alpha_peaks_at_the_back_waxes_and_wanes_and_drifts():
    eeg = make_person(SILENT | TYPICAL | {"subject.alpha.rms_uv": 4}).read(1200 * 1200)
    hz, power = signal.welch(eeg[:, 5], 1200, nperseg=4800)
    assert hz[power.argmax()] == pytest.approx(10, abs=0.6)
    assert eeg[:, 5].std() > 2 * eeg[:, 0].std()
    by_half_second, by_run = (eeg[:, 5].reshape(n, -1).std(axis=1) for n in (2400, 8))
    assert by_half_second.max() > 5 * by_half_second.min()
    assert by_run.max() > 1.2 * by_run.min()


def test_mains_is_one_unbroken_tone_on_an_offset():
    voltage = make_person(SILENT | {"electrodes.mains_uv": 20, "electrodes.offset_mv": 5}).read(
        12_000
    )
    spectrum = np.abs(np.fft.rfft(voltage[:, 2]))
    assert np.flatnonzero(spectrum > 1).tolist() == [0, 500]


@pytest.mark.parametrize(
    ("key", "kind", "channels_hit"),
    [
        ("subject.muscle_bursts_per_minute", "muscle", 6),
        ("electrodes.pops_per_minute", "pop", 1),
        ("electrodes.saturations_per_minute", "saturation", 1),
    ],
)
def test_artifacts_are_where_the_truth_says(key, kind, channels_hit):
    person = make_person(SILENT | {key: 2})
    voltage, truth = person.read(1200 * 200), person.truth
    first = truth.artifacts[0]
    assert {artifact.kind for artifact in truth.artifacts} == {kind}
    assert not voltage[: first.start_index].any()
    assert voltage[first.start_index : first.start_index + 100].any(axis=0).sum() == channels_hit


def test_each_seed_is_another_person_and_a_stroke_changes_the_response():
    same, again, other = (make_person(seed=s).responses.clean(0, 1)[:500] for s in (1, 1, 2))
    healthy = make_person({"subject.cohort": "healthy"}, seed=1).responses.clean(0, 1)[:500]
    assert np.array_equal(same, again)
    assert np.abs(same - other).max() > 0.5
    assert np.abs(same - healthy).max() > 0.1


def test_without_attention_gain_attending_changes_nothing():
    responses = make_person({"subject.attention_gain": 0}).responses
    assert np.array_equal(responses.clean(1, attention=1), responses.clean(1, attention=0))


def test_the_left_arm_mirrors_the_right():
    right, left = (make_person(arm=arm).responses.clean(0, 1) for arm in ("right", "left"))
    assert np.array_equal(left, right[:, [0, 3, 2, 1, 4, 5, 6]])


def test_close_responses_overlap_and_only_the_target_is_attended():
    person = make_person(SILENT | STEADY)
    person.target = 0
    assert [person.feel(DORSAL, 99.5), person.feel(Pulse("volar", 10, 250), 299.5)] == [1, 0]
    expected = np.zeros((2000, 7))
    for start, response in (100, person.responses.clean(0, 1)), (300, person.responses.clean(1, 0)):
        expected[start : start + len(response)] += response
    assert person.read(2000) == pytest.approx(expected, abs=0.01)


def test_responses_vary_around_their_mean_and_shrink_at_short_intervals():
    responses = make_person().responses
    usual, hurried = (np.array([responses.draw(0, 1, ms) for _ in range(400)]) for ms in (750, 150))
    assert usual.mean(axis=0) == pytest.approx(responses.clean(0, 1), abs=0.4)
    assert usual.std(axis=0).max() > 0.5
    assert np.abs(hurried).mean() < 0.6 * np.abs(usual).mean()


def test_the_stimulus_artifact_is_smaller_on_the_eeg():
    person = make_person(SILENT | {"subject.responses.gain": 0})
    person.feel(DORSAL, 99.5)
    voltage = person.read(200)
    assert not voltage[:100].any()
    assert voltage[:, 6].max() > 1000
    assert voltage[:, 2] == pytest.approx(0.01 * voltage[:, 6])


def test_attention_lapses_and_tires():
    settings = AttentionSettings(lapse_share=0.25, fatigue=0.4, fatigue_minutes=10)
    attention = Attention(settings, np.random.default_rng(0))
    levels = np.array([attention.level(time_s) for time_s in range(50_000)])
    assert (levels == 0).mean() == pytest.approx(0.25, abs=0.02)
    assert (levels[:30].max(), levels[-300:].max()) == pytest.approx((1, 0.6), abs=0.02)
