import numpy as np
import pytest

from somatwin.core.clock import ClockMap


def errors_ms(ppm, stall_s=(0, 0), step_ms=0):
    """How far the map is off after each block of two minutes, with the step at 60 s."""
    period_ns = 1e9 / (1200 * (1 + ppm / 1e6))
    indexes = np.arange(63, 144_000, 64)
    taken_ns = indexes * period_ns + (indexes > 72_000) * step_ms * 1e6
    arrivals_ns = taken_ns + np.random.default_rng(0).exponential(3e6, len(indexes))
    stalled = (arrivals_ns > stall_s[0] * 1e9) & (arrivals_ns < stall_s[1] * 1e9)
    arrivals_ns[stalled] = stall_s[1] * 1e9
    clock, errors = ClockMap(1200), []
    for index, taken, arrival in zip(indexes.tolist(), taken_ns, arrivals_ns, strict=True):
        clock.observe([(index, int(arrival))])
        errors.append(abs(clock.index_at(int(taken)) - index) / 1.2)
    return np.array(errors)


@pytest.mark.parametrize("ppm", [0, 500, -500, 3000, -3000])
def test_the_map_follows_a_drifting_clock_through_jitter(ppm):
    assert errors_ms(ppm)[200:].max() < 0.6


def test_a_stall_leaves_no_trace():
    assert errors_ms(500, stall_s=(40, 46))[47 * 1200 // 64 :].max() < 0.6


@pytest.mark.parametrize("step_ms", [-400, -100, -40, 40, 100, 400])
def test_the_map_recovers_from_a_step_and_takes_it_for_no_drift(step_ms):
    assert errors_ms(0, step_ms=step_ms)[64 * 1200 // 64 :].max() < 1
