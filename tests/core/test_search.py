import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cosine
from scipy.stats import entropy

from pbooster.core import search
from pbooster.core.measures import feed_score, objective, privacy, utility_loss
from pbooster.core.search import select_topics

profiles = st.lists(st.integers(0, 40), min_size=2, max_size=8).filter(any)
lambdas = st.sampled_from([0.01, 0.1, 0.5, 1, 10, 100])


def g(real, observed, lambda_):
    """The paper's objective, by scipy."""
    return lambda_ * entropy(observed) - cosine(real, observed) / 2


@given(profiles, lambdas, st.randoms(use_true_random=False))
def test_the_measures_agree_with_scipy(real, lambda_, rng):
    observed = [count + rng.randrange(20) for count in real]
    assert privacy(observed) == pytest.approx(entropy(observed), abs=1e-12)
    assert objective(real, observed, lambda_) == pytest.approx(g(real, observed, lambda_), abs=1e-9)
    assert 0 <= utility_loss(real, observed) <= 0.5


def test_empty_profiles_measure_zero():
    assert privacy([0, 0]) == utility_loss([0, 0], [1, 2]) == 0


def test_a_feed_scores_only_above_chance():
    scores = feed_score([1, 0.5, 0.1, 0], 0.1)
    assert scores == pytest.approx([math.log(10), 0.5 * math.log(5 * 0.5 / 0.9), 0, 0])


def test_it_comes_close_to_brute_force_on_small_cases():
    rng, shares = np.random.default_rng(0), []
    for lambda_, cap, _ in itertools.product((0.1, 0.5, 10), (3, 8), range(25)):
        real = rng.integers(0, 9, size=3) + np.array([1, 0, 0])
        plans = (a for a in itertools.product(range(cap + 1), repeat=3) if sum(a) <= cap)
        best = max(objective(real, real + plan, lambda_) for plan in plans)
        add = select_topics(real, lambda_=lambda_, epsilon=1e-6, max_links=cap)
        assert g(real, real + add, lambda_) <= best + 1e-9
        shares.append(g(real, real + add, lambda_) / best if best else 1)
    assert min(shares) > 0.85  # the paper proves a third
    assert np.mean(shares) > 0.99


@given(profiles, lambdas, st.sampled_from([0.01, 1]), st.sampled_from([None, 0, 5, 60]))
def test_no_single_move_gains_enough_at_the_end(real, lambda_, epsilon, cap):
    add = select_topics(real, lambda_=lambda_, epsilon=epsilon, max_links=cap)
    value = g(real, real + add, lambda_)
    assert add.min() >= 0 and (cap is None or add.sum() <= cap)
    assert value >= g(real, real, lambda_) - 1e-9
    for step in np.concatenate([np.eye(len(real)), -np.eye(len(real))]):
        moved = add + step
        if moved.min() >= 0 and (cap is None or moved.sum() <= cap):
            gain = g(real, real + moved, lambda_) - value
            assert gain <= abs(value) * epsilon / sum(real) ** 2 + 1e-9


def test_links_are_taken_back_when_that_gains():
    state = search._Search([10, 0], None, 0.1, 1e-6, None)
    while state.move(1):
        pass
    best = state.added.copy()
    state = search._Search([10, 0], None, 0.1, 1e-6, None)
    assert state.move(best[1] + 2)
    while state.move(-1):
        pass
    assert state.added.tolist() == best.tolist()


@given(profiles)
def test_lambda_zero_adds_nothing(real):
    assert not select_topics(real, lambda_=0, epsilon=1).any()


def test_earlier_decoys_are_not_ordered_twice_and_barred_topics_get_none():
    first = select_topics([30, 2, 0], lambda_=10, epsilon=1)
    assert not select_topics([30, 2, 0], lambda_=10, epsilon=1, decoys=first).any()
    add = select_topics([30, 2, 0], lambda_=10, epsilon=1, allowed=[True, True, False])
    assert add[1] > 0 == add[2]


def test_a_history_of_100_000_visits_still_gets_decoys():
    real = np.array([60_000, 30_000, 10_000] + [0] * 17)
    assert select_topics(real, lambda_=10, epsilon=1, max_links=75).sum() == 75
    assert privacy(real + select_topics(real, lambda_=10, epsilon=1)) > 0.98 * math.log(20)
