import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somatwin.core.decoding.sequential import Posterior
from somatwin.paradigms._speller.language import (
    BACK,
    LetterPrior,
    as_options,
    count_trigrams,
    text_of,
)
from somatwin.paradigms._speller.task import chance_level, next_target, shuffled_rounds
from somatwin.paradigms.auditory_speller.decoders import Search, TwoStages, stands_out
from somatwin.paradigms.auditory_speller.settings import AuditoryDecoder
from somatwin.paradigms.matrix_speller.decoders import Tally
from somatwin.paradigms.matrix_speller.settings import matrix_choices

A, B, C, SPACE, ERASE = range(5)
SYMBOLS = ("A", "B", "C", "_", BACK)
TWO_BY_TWO = np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]], dtype=bool)


def as_is(epoch):
    """Lets a test hand over scores in place of epochs."""
    return float(epoch)


def test_codes_are_rows_and_then_columns():
    choices = matrix_choices(["ABC", "DEF"])
    lit = ["".join(choices.options[cell] for cell in cells) for cells in choices.covers]
    assert lit == ["ABC", "DEF", "AD", "BE", "CF"]


@given(st.integers(2, 12), st.integers(1, 6), st.integers(0, 1000))
def test_each_round_has_every_stimulus_and_none_comes_twice_in_a_row(codes, rounds, seed):
    order = np.array(shuffled_rounds(range(codes), rounds, np.random.default_rng(seed)))
    assert (np.sort(order.reshape(rounds, codes)) == np.arange(codes)).all()
    assert np.diff(order).all()


def test_back_erases_and_is_the_target_until_every_mistake_is_gone():
    decided = [A, C, C, ERASE, None, ERASE, B]
    targets = [next_target([A, B], decided[:n], SYMBOLS) for n in range(len(decided) + 1)]
    assert targets == [A, B, ERASE, ERASE, ERASE, ERASE, B, A]
    assert text_of([ERASE, *decided], SYMBOLS) == "AB"
    assert next_target([A, B], [C], SYMBOLS[:-1]) == B


def test_a_text_is_matched_in_either_case():
    assert as_options("a  b\nx", SYMBOLS) == [A, SPACE, B, SPACE, None]
    assert as_options("a b", "AB") == [A, B]


def test_the_prior_is_witten_bell_worked_by_hand():
    prior = LetterPrior(count_trigrams("aab"), "ABCD", weight=1)
    unigram = (np.array([2, 1, 0, 0]) + 2 / 4) / 5
    after_a = (np.array([1, 1, 0, 0]) + 2 * unigram) / 4
    after_aa = (np.array([0, 1, 0, 0]) + after_a) / 2
    assert prior.after([A, A]) == pytest.approx(after_aa)


def test_the_prior_follows_what_stands_and_drops_accents_that_the_alphabet_lacks():
    prior = LetterPrior(count_trigrams("ač " * 20), SYMBOLS, weight=0.8)
    assert prior.after([A]).argmax() == C
    assert prior.after([A, B, ERASE]) == pytest.approx(prior.after([A]))


@given(st.text(max_size=40), st.lists(st.none() | st.integers(0, 4), max_size=6))
def test_no_text_rules_a_symbol_out(text, decided):
    probabilities = LetterPrior(count_trigrams(text), SYMBOLS, weight=0.8).after(decided)
    assert probabilities.sum() == pytest.approx(1)
    assert probabilities.min() >= 0.199 / len(SYMBOLS)


def test_chance_is_what_the_prior_alone_gets_right():
    prior = LetterPrior(count_trigrams("ab" * 20), "ABCD", weight=0.8)
    assert chance_level(prior, [A, B, A, C], [A, B, A, C]) == 0.75
    assert chance_level(prior, [C, C], [C, C]) == 0.25


def test_the_posterior_is_bayes_rule():
    evidence = Posterior(lambda _, score: score, TWO_BY_TWO, 0.8, np.array([0.4, 0.3, 0.2, 0.1]))
    assert evidence.conclude() is None
    assert evidence.add(1, np.log(10)) is None
    verdict = evidence.add(3, np.log(30))
    assert (verdict, evidence.leaning()) == (None, pytest.approx(np.array([0.4, 9, 2, 30]) / 41.4))
    assert evidence.add(1, np.log(2)).choice == 3


def test_a_prior_never_decides_without_the_signal():
    evidence = Posterior(
        lambda _, score: score, TWO_BY_TWO, 0.9, np.array([0.97, 0.01, 0.01, 0.01])
    )
    assert [evidence.add(1, -1), evidence.add(0, -0.1)] == [None, None]
    assert evidence.add(2, 0.5).choice == 0


@pytest.mark.parametrize(
    ("n_average", "by_votes", "choice"), [(1, False, 0), (1, True, 2), (3, True, 0), (2, False, 0)]
)
def test_one_huge_score_wins_a_sum_but_not_a_vote(n_average, by_votes, choice):
    tally = Tally(as_is, TWO_BY_TWO, n_average, by_votes=by_votes)
    for scores in ([30, 1, 1, -1], [-1, 1, 1, -1], [-1, 1, 1, -1]):
        assert [tally.add(code, score) for code, score in enumerate(scores)] == [None] * 4
    assert tally.conclude().choice == np.argmax(tally.leaning()) == choice


@pytest.mark.parametrize(
    ("top", "by_threshold", "by_sd"),
    [([0.9], True, True), ([0.4], False, True), ([0.55, 0.45, 0.45, 0.45], True, False)],
)
def test_the_two_rules_of_stage_one(top, by_threshold, by_sd):
    scores = np.array([*top, *[0.1] * (22 - len(top))])
    assert stands_out(scores, AuditoryDecoder(rule="threshold")) == by_threshold
    assert stands_out(scores, AuditoryDecoder(rule="three-sd")) == by_sd


def test_stage_one_decides_if_just_one_letter_passes():
    stages = TwoStages(as_is, 22, AuditoryDecoder())
    *waiting, verdict = (stages.add(code, 2 if code == 7 else -2) for code in range(22))
    assert waiting == [None] * 21
    assert (verdict.choice, verdict.epochs) == (7, 22)


@pytest.mark.parametrize("heard", [range(22), range(1, 22)], ids=["all", "one rejected"])
def test_stage_two_plays_the_best_five_twice_more(heard):
    stages = TwoStages(as_is, 22, AuditoryDecoder())
    assert {stages.add(code, code / 10 - 1) for code in heard} == {None}
    assert stages.requests(awaited=[21]) == []
    finalists = stages.requests(awaited=[])
    assert finalists == [21, 20, 19, 18, 17]
    assert stages.requests(awaited=[]) == []
    *waiting, verdict = (stages.add(code, 3 if code == 18 else -3) for code in finalists * 2)
    assert waiting == [None] * 9
    assert (verdict.choice, verdict.epochs) == (18, len(heard) + 10)


def test_the_search_repeats_only_what_is_in_doubt_and_not_at_once():
    search = Search(as_is, np.full(8, 1 / 8), AuditoryDecoder(spacing=2))
    assert search.requests([]) == list(range(8))
    for code, score in enumerate([-2, 1.5, -2]):
        search.add(code, score)
    assert search.requests([]) == [3, 4, 5, 6, 7]
    assert search.requests(awaited=[3]) == [1]
    assert Search(as_is, np.array([0.1, 0.6, 0.2, 0.1]), AuditoryDecoder()).requests([]) == [1]
