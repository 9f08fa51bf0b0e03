import numpy as np
import pytest
from scipy import signal

import somatwin
from somatwin.config.paradigm import find_paradigm
from somatwin.core.signal.epochs import Montage
from somatwin.core.task.task import Cue

RATE_HZ = 250
QUIET = {
    "subject.blinks_per_minute": 0,
    "subject.muscle_bursts_per_minute": 0,
    "subject.attention.lapse_share": 0,
    "electrodes.pops_per_minute": 0,
}


def record(name, channels, target, *, seconds=60, seed=1, piece=125, **overrides):
    """The person's voltage, shape (channels, times), during one long trial."""
    scenario = somatwin.load_scenario(name, QUIET | overrides)
    person = find_paradigm(scenario.paradigm).subject(scenario, Montage(channels), seed)
    person.target, pieces = target, []
    for code in range(2 * seconds):
        person.notice(Cue(code, 500), 125.0 * code)
        pieces += [person.read(piece) for _ in range(125 // piece)]
    return np.concatenate(pieces).T


def test_harmonics_stand_out_over_the_occiput():
    channels = ("Oz", "Cz", "Fz")
    typical = {f"subject.differences.{key}": 0 for key in ("response", "tuning", "source_cm")}
    voltage_uv = record("ssvep", channels, 4, seconds=120, **typical)
    bins_hz, power = signal.welch(voltage_uv, RATE_HZ, nperseg=20 * RATE_HZ)
    for harmonic_hz in (12, 24, 36):
        oz, cz, fz = power[:, np.abs(bins_hz - harmonic_hz).argmin()]
        beside = (np.abs(bins_hz - harmonic_hz) >= 1) & (np.abs(bins_hz - harmonic_hz) <= 2)
        assert oz > 3 * np.median(power[0, beside])
        assert oz > 2 * max(cz, fz)


@pytest.mark.parametrize(("hand", "opposite"), [(0, 1), (1, 0)])
def test_mu_power_falls_opposite_the_imagined_hand(hand, opposite):
    def mu_db(target):
        bins_hz, power = signal.welch(record("motor-imagery", ("C3", "C4"), target), RATE_HZ)
        return 10 * np.log10(power[:, (bins_hz >= 8) & (bins_hz <= 13)].sum(axis=1))

    falls_db = mu_db(None) - mu_db(hand)
    assert falls_db[opposite] > 0.5
    assert falls_db[opposite] > 1.3 * falls_db[hand] > 0


@pytest.mark.parametrize("name", ["ssvep", "motor-imagery"])
class TestEachPerson:
    CHANNELS = ("C3", "Oz")

    def test_gives_the_same_samples_however_they_are_read(self, name):
        whole, pieces = (record(name, self.CHANNELS, 1, seconds=3, piece=n) for n in (125, 5))
        assert np.array_equal(whole, pieces)

    def test_shows_nothing_of_the_target_without_attention(self, name):
        off = {"subject.attention_gain": 0}
        first, second = (record(name, self.CHANNELS, n, seconds=3, **off) for n in (0, 1))
        assert np.array_equal(first, second)

    def test_responds_in_their_own_way(self, name):
        def effect(seed):
            first, second = (record(name, self.CHANNELS, n, seconds=3, seed=seed) for n in (0, 1))
            return np.std(first - second)

        assert 0 < effect(1) != pytest.approx(effect(2), rel=0.05)
