"""A made-up social graph, so that the evaluation runs without any data.

People have a few strong interests, post pages about them, and follow popular people who share
them. Each site has one topic. The popularity of people, sites and pages is heavy-tailed.
"""

import numpy as np

from pbooster.core.arrays import Floats, Ints
from pbooster.evaluation.graph import Graph
from pbooster.records import DEFAULT_TOPICS

_INTEREST_CONCENTRATION = 0.1
_SITES_PER_TOPIC = 150
_PAGES_PER_SITE = 20
_MEDIAN_POSTS = 30
_MEDIAN_FOLLOWS = 10


def generate_graph(rng: np.random.Generator, users: int = 2000) -> Graph:
    interests = rng.dirichlet([_INTEREST_CONCENTRATION] * len(DEFAULT_TOPICS), size=users)
    fame = rng.lognormal(size=users)
    follows, posts = [], []
    for user, tastes in enumerate(interests):
        appeal = fame * (interests @ tastes + 1e-3)
        count = min(users, _count(_MEDIAN_FOLLOWS, rng))
        friends = rng.choice(users, count, replace=False, p=appeal / appeal.sum())
        follows += [(f"user{user}", f"user{friend}") for friend in friends]
        posts += [(f"user{user}", url, topic) for url, topic in _posts(tastes, rng)]
    return Graph(follows, posts)


def _posts(tastes: Floats, rng: np.random.Generator) -> list[tuple[str, str]]:
    count = _count(_MEDIAN_POSTS, rng)
    topics = [DEFAULT_TOPICS[topic] for topic in rng.choice(len(tastes), count, p=tastes)]
    sites, pages = _zipf(_SITES_PER_TOPIC, count, rng), _zipf(_PAGES_PER_SITE, count, rng)
    return [
        (f"https://{topic.replace('_', '-')}-{site}.example/{page}", topic)
        for topic, site, page in zip(topics, sites, pages, strict=True)
    ]


def _count(median: int, rng: np.random.Generator) -> int:
    return max(1, round(median * rng.lognormal(sigma=0.7)))


def _zipf(choices: int, count: int, rng: np.random.Generator) -> Ints:
    weights = 1 / np.arange(1, choices + 1)
    return rng.choice(choices, count, p=weights / weights.sum())
