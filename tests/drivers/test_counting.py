import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somatwin.drivers.devices.base import DeviceError
from somatwin.drivers.devices.counting import CounterIndexer, StampIndexer, unbroken_stretches


@given(
    start=st.integers(999_900, 999_999),
    steps=st.lists(st.sampled_from([1, 1, 1, 2, 65]), min_size=2, max_size=200),
    cut=st.integers(1, 200),
)
def test_the_counter_gives_true_indexes_across_losses_and_its_wrap(start, steps, cut):
    indexes = np.cumsum(steps) - steps[0]
    counts = ((start + indexes) % 1_000_000 + 1).astype(np.float32)
    indexer = CounterIndexer()
    placed = [indexer(block) for block in (counts[:cut], counts[cut:]) if len(block)]
    np.testing.assert_array_equal(np.concatenate(placed), indexes)


@pytest.mark.parametrize("counts", [[5, 5], [600, 1], [1, 2.5], [1, np.nan]])
def test_a_counter_that_does_not_count_is_a_fault(counts):
    with pytest.raises(DeviceError, match="counter went from"):
        CounterIndexer()(np.array(counts, np.float32))


@pytest.mark.parametrize(("wrap", "told"), [(256, None), (65_536, None), (1000, None), (129, 129)])
def test_counters_wrap_at_any_size(wrap, told):
    indexes = np.delete(np.arange(3 * wrap), [wrap - 1, wrap, wrap + 20])
    assert CounterIndexer(told)((indexes % wrap).astype(float)).tolist() == indexes.tolist()


def test_time_stamps_tell_a_loss_from_jitter():
    indexer = StampIndexer(rate_hz=100, tolerance_s=0.025)
    assert indexer(np.array([5.0, 5.01, 5.04, 5.03])).tolist() == [0, 1, 2, 3]
    assert indexer(np.array([5.13, 5.14])).tolist() == []
    assert indexer(np.array([5.15, 5.16])).tolist() == [13, 14, 15, 16]


@given(
    burst=st.sampled_from([1, 12, 120]),
    lost=st.sets(st.integers(1, 14), max_size=3),
    step_s=st.sampled_from([0, -0.6]),
    pulled=st.integers(1, 500),
)
def test_live_samples_get_their_true_indexes_through_bursts_losses_and_steps_back(
    burst, lost, step_s, pulled
):
    indexes = np.flatnonzero(~np.isin(np.arange(2400) // 120, list(lost)))
    stamps_s = (indexes // burst + 1) * burst / 250 + indexes % burst * 1e-5
    stamps_s[-360:] += step_s
    indexer = StampIndexer(rate_hz=250, tolerance_s=0.025)
    placed = [indexer(stamps_s[n : n + pulled]) for n in range(0, len(indexes), pulled)]
    assert np.concatenate(placed).tolist() == indexes.tolist()


def test_time_stamps_show_the_whole_turns_that_a_counter_hides():
    indexes = np.delete(np.arange(2000), range(600, 600 + 2 * 256 + 10))
    by_counter, by_stamps = CounterIndexer(), StampIndexer(rate_hz=250, tolerance_s=0.025)
    counted = by_counter(indexes % 256.0)
    assert by_stamps(indexes / 250, counted, by_counter.wrap).tolist() == indexes.tolist()


def test_a_block_is_cut_at_each_gap():
    pieces = unbroken_stretches(7, np.array([3, 4, 9]), np.arange(3.0)[:, np.newaxis])
    assert [(p.first_index, p.values_uv.ravel().tolist(), p.arrivals) for p in pieces] == [
        (3, [0, 1], [(4, 7)]),
        (9, [2], [(9, 7)]),
    ]
