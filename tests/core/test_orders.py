from itertools import accumulate, groupby, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from somatwin.paradigms.tactile.task import draw_order


def longest_row(sites):
    return max(len(list(row)) for _, row in groupby(sites))


@settings(max_examples=300)
@given(
    st.sampled_from([("random-3", 3), ("random-5", 5), ("alternating", 1)]),
    st.lists(st.integers(1, 80), min_size=1, max_size=6),
    st.integers(0, 2**32),
)
def test_orders_are_balanced_and_keep_their_limit(order_and_limit, stretches, seed):
    order, limit = order_and_limit
    sites = draw_order(order, stretches, np.random.default_rng(seed))
    assert len(sites) == sum(stretches)
    assert longest_row(sites) <= limit
    for start, stop in pairwise(accumulate(stretches, initial=0)):
        assert abs(sites[start:stop].count(0) - sites[start:stop].count(1)) == (stop - start) % 2


@pytest.mark.parametrize(("order", "limit"), [("random-3", 3), ("random-5", 5)])
def test_random_orders_use_their_freedom_and_favour_no_site(order, limit):
    rng = np.random.default_rng(0)
    orders = np.array([draw_order(order, [20], rng) for _ in range(2000)])
    assert max(map(longest_row, orders.tolist())) == limit
    assert orders.mean(axis=0) == pytest.approx(0.5, abs=0.04)
