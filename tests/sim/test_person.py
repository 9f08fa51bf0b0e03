import math

import numpy as np
import pytest
from scipy import signal, stats
from sessions import NO_ARTIFACTS

from somatwin import load_scenario
from somatwin.analysis.realism import wander
from somatwin.config.paradigm import make_subject
from somatwin.core.safety import Pulse
from somatwin.paradigms.tactile.subject.settings import TactileDifferences
from somatwin.sim.settings import AlphaSettings, AttentionSettings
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


def make_person(overrides=None, seed=0):
    return make_subject(load_scenario(overrides=overrides), seed)


def response(person, pulse=DORSAL, attention=1, since_pulse_s=0.75, since_target_s=math.inf):
    """The mean one, shape (samples, channels)."""
    return person.responses.clean(person.sizes_uv(pulse, attention, since_pulse_s, since_target_s))


def size(wave_uv):
    return np.linalg.norm(wave_uv)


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
    assert fp1 > 3 * c3 > 3 * p3 > forearm == 0


def test_reading_in_pieces_gives_the_same_voltage():
    whole, pieces = make_person(), make_person()
    for person in (whole, pieces):
        person.feel(DORSAL, 3900.4)
    parts = [pieces.read(count) for count in (1, 4000, 95, 9000, 904)]
    assert np.array_equal(np.concatenate(parts), whole.read(14_000))


@pytest.mark.parametrize("exponent", [0.5, 1, 2])
def test_background_has_its_size_slope_and_spatial_correlation(exponent):
    background = {
        "subject.background": {"rms_uv": 7, "exponent": exponent, "correlation_cm": 15},
        "electrodes": {"cap": ["C3", "Cz", "C4", "P3", "Pz", "P4"], "reference": "linked-ears"},
    }
    eeg = make_person(SILENT | TYPICAL | background).read(1200 * 600)[:, :6]
    hz, power = signal.welch(eeg, 1200, nperseg=24_000, axis=0)
    power = power.mean(axis=1)
    assert np.sqrt(power[(hz >= 0.1) & (hz <= 25)].sum() * hz[1]) == pytest.approx(7, rel=0.06)
    band = (hz > 1) & (hz < 95)
    slope, _ = np.polyfit(np.log(hz[band]), np.log(power[band]), 1)
    assert slope == pytest.approx(-exponent, abs=0.1)
    correlations = np.corrcoef(eeg.T)
    neighbours = correlations[[0, 1, 0, 1, 2], [1, 2, 3, 4, 5]]
    assert neighbours.mean() == pytest.approx(np.exp(-7.2 / 15), abs=0.05)
    assert correlations[0, 5] < neighbours.min()


@pytest.mark.parametrize("log_sd", [0, 0.3])
def test_the_backgrounds_level_wanders_and_so_its_tails_are_heavy(log_sd):
    own = {"subject.background.rms_uv": 10, "subject.background.wander": log_sd}
    eeg = make_person(SILENT | TYPICAL | own).read(1200 * 600)
    assert wander(eeg[::4, 1:6], 300) == pytest.approx(log_sd, abs=0.07)
    assert (stats.kurtosis(eeg[:, 2]) > 0.4) == bool(log_sd)


def test_alpha_peaks_at_the_back_waxes_and_wanes_and_drifts():
    eeg = make_person(SILENT | TYPICAL | {"subject.alpha.rms_uv": 4}).read(1200 * 1200)
    hz, power = signal.welch(eeg[:, 5], 1200, nperseg=4800)
    assert hz[power.argmax()] == pytest.approx(AlphaSettings().frequency_hz, abs=0.6)
    assert eeg[:, 5].std() > 1.3 * eeg[:, 0].std()
    by_half_second, by_run = (eeg[:, 5].reshape(n, -1).std(axis=1) for n in (2400, 8))
    assert by_half_second.max() > 5 * by_half_second.min()
    assert by_run.max() > 1.2 * by_run.min()


def test_mains_is_one_unbroken_tone_on_an_offset():
    person = make_person(SILENT | {"electrodes.mains_uv": 20, "electrodes.offset_mv": 5})
    voltage = person.read(12_000)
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


def test_each_seed_is_another_person():
    same, again, other = (response(make_person(seed=seed))[:500] for seed in (1, 1, 2))
    assert np.array_equal(same, again)
    assert np.abs(same - other).max() > 0.5


def test_files_that_switched_every_difference_of_0_1_0_off_still_give_the_typical_person():
    keys = ("background", "alpha", "alpha_hz", "blinks", "amplitude_uv", "latency_ms", "attention")
    spread = {"subject.differences": dict.fromkeys((*keys, "own_attention_uv"), 0)}
    assert not any(dict(load_scenario(overrides=spread).subject.differences).values())
    one, other = (response(make_person(spread, seed))[:500] for seed in (1, 2))
    assert one == pytest.approx(other)


def test_a_lesion_weakens_and_delays_the_sources():
    lesion = {"subject.lesion": {"response_gain": 0.5, "delay_ms": 20}}
    patient, healthy = (
        response(make_person(own), attention=0) for own in (lesion, {"subject.cohort": "healthy"})
    )
    assert patient[24:504] == pytest.approx(0.5 * healthy[:480], abs=0.01)


def test_a_patients_responses_are_no_larger_than_a_healthy_persons():
    for seed in range(10):
        patient, healthy = (make_person({"subject.cohort": c}, seed) for c in ("stroke", "healthy"))
        assert size(response(patient)) < size(response(healthy))


def test_without_attention_gain_attending_changes_nothing():
    person = make_person({"subject.attention_gain": 0})
    assert np.array_equal(response(person, attention=1), response(person, attention=0))


def test_the_left_arm_mirrors_the_right():
    even = {"electrodes.reference": "linked-ears"}
    right, left = (response(make_person(even | {"protocol.arm": a})) for a in ("right", "left"))
    assert left[:, 1:] == pytest.approx(right[:, [3, 2, 1, 4, 5, 6]], abs=0.01)


def test_close_responses_overlap_and_only_the_target_is_attended():
    person, volar = make_person(SILENT | STEADY), Pulse("volar", 10, 250)
    person.target = 0
    assert [person.feel(DORSAL, 99.99), person.feel(volar, 299.99)] == [1, 0]
    expected = np.zeros((2000, 7))
    for start, wave_uv in (100, response(person)), (300, response(person, volar, attention=0)):
        expected[start : start + len(wave_uv)] += wave_uv
    assert person.read(2000) == pytest.approx(expected, abs=0.01)


def test_responses_vary_around_their_mean():
    person = make_person({"subject.responses.jitter_ms": 2})
    sizes_uv = person.sizes_uv(DORSAL, 1, 0.75, math.inf)
    draws_uv = np.array([person.responses.draw(sizes_uv) for _ in range(400)])
    assert draws_uv.mean(axis=0) == pytest.approx(response(person), abs=0.3)
    assert draws_uv.std(axis=0).max() > 0.5


def test_short_intervals_shrink_responses():
    usual, hurried = (size(response(make_person(), since_pulse_s=s)) for s in (0.75, 0.15))
    assert hurried / usual == pytest.approx(math.expm1(-150 / 300) / math.expm1(-750 / 300))


def test_responses_grow_from_a_persons_threshold_and_saturate():
    person, other = make_person(seed=1), make_person(seed=2)
    amplitudes_ma = person.threshold_ma + np.array([-0.1, 1, 2, 3, 15, 20])
    sizes = [size(response(person, Pulse("dorsal", ma, 250))) for ma in amplitudes_ma]
    assert sizes[0] == 0
    assert sizes[1] > sizes[2] - sizes[1] > sizes[3] - sizes[2] > 0
    assert sizes[5] == pytest.approx(sizes[4], rel=0.01)
    assert other.threshold_ma != person.threshold_ma
    wide = Pulse("dorsal", amplitudes_ma[0], 500)
    assert size(response(person, wide)) > 0


def test_a_pulse_that_is_not_felt_is_not_attended_and_the_scenario_says_so():
    person = make_person(TYPICAL | STEADY)
    person.target = 0
    assert person.feel(Pulse("dorsal", 2, 250), 99.5) == 0
    (warning,) = load_scenario(overrides={"stimulator.amplitude_ma.volar": 2}).warnings
    assert "does not feel 2 mA at the volar site" in warning


def test_the_p300_grows_with_the_time_between_targets_and_early_waves_do_not():
    person = make_person(TYPICAL)
    ignored = response(person, attention=0)
    soon, later, late = (response(person, since_target_s=s) - ignored for s in (0.75, 3, 16))
    at_350_ms, at_90_ms, p3 = 420, 108, 5
    assert 0 < soon[at_350_ms, p3] < 0.8 * later[at_350_ms, p3] < 0.7 * late[at_350_ms, p3]
    assert soon[at_90_ms] == pytest.approx(late[at_90_ms], abs=0.01)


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
