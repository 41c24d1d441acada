from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pbooster.core.batch import Batch
from pbooster.core.measures import privacy
from pbooster.core.planner import PlanSettings, Profile, plan_batch
from pbooster.core.pool import LinkPool
from pbooster.records import Link

TOPICS = ("a", "b", "c", "d", "e", "f")
LINKS = [Link(f"https://{t}{n // 5}.example/{n}", t) for t in TOPICS for n in range(50)]
SITES = [range(start, start + 5) for start in range(0, len(LINKS), 5)]
POOL = LinkPool(TOPICS, LINKS, SITES)
SPORTS_FAN = Profile([20, 5, 0, 0, 0, 0], [0] * 6)

strategies = pytest.mark.parametrize("strategy", ["paper", "rivals"])


def plan(strategy, profile=SPORTS_FAN, pool=POOL, cap=75, lambda_=10, avoid=(), seed=0):
    settings = PlanSettings(lambda_, 1, 20, strategy, avoid)
    return plan_batch(profile, pool, settings, cap, np.random.default_rng(seed))


def topics_of(found):
    return Counter(link.topic for link in found.links)


@strategies
@given(st.lists(st.integers(0, 60), min_size=6, max_size=6), st.integers(0, 200))
def test_a_plan_keeps_to_the_cap_and_out_of_avoided_topics(strategy, real, cap):
    found = plan(strategy, Profile(real, [0] * 6), cap=cap, avoid=["c"])
    assert len(found.links) <= cap and "c" not in topics_of(found)
    assert not plan(strategy, Profile(real, [0] * 6), cap=cap, lambda_=0).links


@strategies
def test_a_plan_flattens_the_profile(strategy):
    added = topics_of(plan(strategy))
    observed = [real + added[topic] for topic, real in zip(TOPICS, SPORTS_FAN.real, strict=True)]
    assert privacy(observed) > 3 * privacy(SPORTS_FAN.real)


def test_only_rivals_covers_the_largest_topic():
    assert topics_of(plan("paper"))["a"] == 0 < topics_of(plan("rivals"))["a"]


@strategies
def test_a_topic_without_links_is_reported_and_the_plan_ends(strategy):
    found = plan(strategy, pool=LinkPool(TOPICS, LINKS, SITES[:-10]))
    assert list(found.shortfall) == ["f"] and found.links and "f" not in topics_of(found)
    assert not plan(strategy, pool=LinkPool(TOPICS, [], [])).links


def test_rivals_never_picks_what_friends_post():
    own = range(0, len(LINKS), 2)
    found = plan("rivals", pool=LinkPool(TOPICS, LINKS, SITES, own))
    assert len(found.links) == 75 and not {LINKS[link] for link in own} & set(found.links)


@strategies
def test_the_same_profile_does_not_give_the_same_links(strategy):
    first, second = (
        set(plan(strategy, Profile(SPORTS_FAN.real, [0] * 6, rival_seed=seed), seed=seed).links)
        for seed in (1, 2)
    )
    assert len(first & second) < len(first) / 2


def test_a_batch_closes_when_full_or_after_its_time_out():
    batch = Batch(3, 600)
    assert batch.deadline is None
    for now in (0, 10):
        batch.add(now)
    assert (batch.take(599), batch.deadline, batch.take(600), batch.take(601)) == (0, 600, 2, 0)
    for now in (700, 701, 702):
        batch.add(now)
    assert (batch.deadline, batch.take(702)) == (702, 3)
