import numpy as np
import pytest

from somatwin.config.loading import load_scenario
from somatwin.core.errors import UnsafePulseError
from somatwin.core.safety import Pulse
from somatwin.paradigms.tactile.settings import montage_for
from somatwin.sim.devices.amplifier import Amplifier, FrontEnd
from somatwin.sim.devices.stimulator import Stimulator
from somatwin.sim.settings import AmplifierSettings, StimulatorSettings

MONTAGE = montage_for("right")
PULSE = Pulse("dorsal", 10, 250)


def arrivals(seconds, **settings):
    amplifier = Amplifier(AmplifierSettings(**settings), MONTAGE, lambda n: np.zeros((n, 7)), 0)
    return np.array([pair for part in amplifier.collect(seconds * 10**9) for pair in part.arrivals])


@pytest.mark.parametrize(("hz", "eeg", "artifact"), [(10, 1, 1), (50, 0, 0), (300, 0.02, 1)])
def test_the_amplifiers_filters(hz, eeg, artifact):
    tone = np.sin(2 * np.pi * hz * np.arange(24_000) / 1200)[:, None] * np.ones(7)
    gains = FrontEnd(AmplifierSettings(noise_uv=0), MONTAGE, 0)(tone)[-1200:].std(axis=0) * np.sqrt(
        2
    )
    assert (gains[1], gains[6]) == pytest.approx((eeg, artifact), abs=0.01)


def test_a_saturated_input_loses_its_signal():
    voltage = 100 * np.random.default_rng(0).standard_normal((1200, 7))
    voltage[:, 3] += 260_000
    sizes = FrontEnd(AmplifierSettings(), MONTAGE, 0)(voltage).std(axis=0)
    assert sizes[3] < 0.01 < 10 < sizes[2]


def test_blocks_come_late_and_by_the_amplifiers_own_clock():
    indexes, times_ns = arrivals(100, clock_error_ppm=1000, delay_ms=7, jitter_ms=2).T
    lags_ms = times_ns / 1e6 - indexes / 1.2 / 1.001
    assert set(np.diff(indexes)) == {64}
    assert (lags_ms.min(), lags_ms.mean()) == pytest.approx((7, 9), abs=0.15)


def test_lost_blocks_leave_holes_in_the_count():
    assert len(arrivals(100, lost_block_rate=0.1)) / (100 * 1200 / 64) == pytest.approx(
        0.9, abs=0.02
    )


def test_a_stall_delays_blocks_but_loses_none():
    indexes, times_ns = arrivals(100, stalls_per_minute=3, stall_s=2).T
    assert set(np.diff(indexes)) == {64}
    assert np.diff(times_ns).min() == 0
    assert np.diff(times_ns).max() >= 2e9


def test_nothing_comes_after_unplugging():
    assert arrivals(100, unplug_at_s=10)[-1, 1] == pytest.approx(10e9, abs=0.06e9)


def test_the_stimulators_faults_come_at_their_rates():
    settings = StimulatorSettings(
        drop_rate=0.1, lost_reply_rate=0.2, outlier_rate=0.05, outlier_ms=2000
    )
    stimulator = Stimulator(settings, load_scenario().rig_spec(), 0)
    stimulator.armed = True
    fates = [stimulator.fire(PULSE, second * 10**9) for second in range(10_000)]
    latencies_ms = np.array([fate.latency_ms for fate in fates if fate.latency_ms is not None])
    usual_ms = latencies_ms[latencies_ms < 40]
    assert len(latencies_ms) / len(fates) == pytest.approx(0.9, abs=0.01)
    assert np.mean([fate.replied for fate in fates]) == pytest.approx(0.8, abs=0.015)
    assert len(usual_ms) / len(latencies_ms) == pytest.approx(0.95, abs=0.01)
    assert (usual_ms.mean(), usual_ms.std()) == pytest.approx((20, 5), abs=0.2)


def test_the_stimulator_checks_each_pulse_again():
    stimulator = Stimulator(StimulatorSettings(), load_scenario().rig_spec(), 0)
    with pytest.raises(UnsafePulseError, match="high voltage is off"):
        stimulator.fire(PULSE, 0)
    stimulator.armed = True
    with pytest.raises(UnsafePulseError, match="30 mA"):
        stimulator.fire(Pulse("dorsal", 30, 250), 0)
