import numpy as np
import pytest
from scipy.stats import binomtest
from sklearn.metrics import roc_auc_score

from somatwin.core.decoding.auc import auc
from somatwin.core.decoding.metrics import accuracy_interval, itr_ceiling, itr_wolpaw


def test_wolpaw_gives_the_auditory_spellers_check_value():
    assert 9.44 <= itr_wolpaw(22, 10 / 11, 23) < 9.45  # the source cuts off after two decimals


@pytest.mark.parametrize("accuracy", [0, 0.2, 0.5])
def test_no_information_at_or_below_chance(accuracy):
    assert itr_wolpaw(2, accuracy, 15) == 0


def test_ceiling_gives_the_tactile_studys_rates():
    assert itr_ceiling(2, 20, 750) == 4
    assert itr_ceiling(2, 20, 700) == pytest.approx(4.29, abs=0.005)


@pytest.mark.parametrize("correct", [0, 1, 14, 20])
def test_interval_is_the_exact_one(correct):
    assert accuracy_interval(correct, 20) == pytest.approx(binomtest(correct, 20).proportion_ci())


def test_auc_agrees_with_scikit_learn_on_ties():
    rng = np.random.default_rng(0)
    is_target = rng.random(300) < 0.2
    scores = (rng.standard_normal(300) + is_target).round(1)
    assert auc(scores, is_target) == pytest.approx(roc_auc_score(is_target, scores))
