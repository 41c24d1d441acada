"""From a closed batch to decoys, under the per-visit cap."""

import itertools
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from pbooster.config import Settings
from pbooster.core.batch import Batch
from pbooster.core.planner import PlanSettings, Profile, plan_batch
from pbooster.records import Decoy
from pbooster.service.books import Books
from pbooster.sources.catalogue import Catalogue

_ERRAND_SHARE = 0.1  # of the cap, for reading sources and looking hosts up


def plan_settings(settings: Settings) -> PlanSettings:
    return PlanSettings(
        settings.lambda_,
        settings.epsilon,
        settings.q,
        settings.strategy,
        settings.decoys.avoid_topics,
    )


def sends_decoys(settings: Settings) -> bool:
    return bool(settings.lambda_ and settings.decoys.per_visit and settings.decoys.daily_bytes)


class Planning:
    def __init__(
        self,
        settings: Settings,
        books: Books,
        catalogue: Catalogue,
        rng: np.random.Generator,
        first_id: int,
    ) -> None:
        self.batch = Batch(settings.h, settings.batch_timeout_minutes * 60)
        self.shortfall: dict[str, int] = {}
        self._settings, self._books, self._catalogue, self._rng = settings, books, catalogue, rng
        self._ids = itertools.count(first_id)
        self._credit = 0.0  # the fraction of a decoy that earlier batches left over
        self._errand_credit = 1.0
        self._secret = int(rng.integers(2**62))

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        self.batch.configure(settings.h, settings.batch_timeout_minutes * 60)

    def plan(self, visits: int, pending: Collection[Decoy], now: float) -> list[Decoy]:
        whole, self._credit = divmod(self._credit + visits * self._settings.decoys.per_visit, 1)
        cap = int(whole)
        wanted = self._errands(cap, pending, now)
        profile = self._profile(pending, now)
        plan = plan_batch(
            profile,
            self._catalogue.pool(now),
            plan_settings(self._settings),
            cap - len(wanted),
            self._rng,
        )
        self.shortfall = plan.shortfall
        wanted += [(link.url, link.topic) for link in plan.links]
        return [Decoy(next(self._ids), url, topic, now) for url, topic in wanted]

    def snapshot(self) -> dict[str, Any]:
        return {"batch": self.batch.snapshot(), "credit": self._credit, "secret": self._secret}

    def restore(self, saved: dict[str, Any]) -> None:
        self.batch.restore(saved["batch"])
        self._credit, self._secret = saved["credit"], saved["secret"]

    def _errands(
        self, cap: int, pending: Collection[Decoy], now: float
    ) -> list[tuple[str, str | None]]:
        allowance = self._errand_credit + cap * _ERRAND_SHARE
        waiting = {decoy.url for decoy in pending}
        errands = self._catalogue.errands(now, min(cap, int(allowance)))
        errands = [errand for errand in errands if errand[0] not in waiting]
        self._errand_credit = min(1, allowance - len(errands))
        return errands

    def _profile(self, pending: Collection[Decoy], now: float) -> Profile:
        counts = self._books.counts(now)
        waiting = Counter(decoy.topic for decoy in pending)
        topics = self._catalogue.pool(now).topics
        decoys = [sent + waiting[t] for sent, t in zip(counts.delivered, topics, strict=True)]
        real_urls, decoy_urls = self._books.recent_urls(now)
        decoy_urls = [*decoy_urls, *(decoy.url for decoy in pending)]
        # Rivals change with each window, so that they do not link one week to the next.
        rival_seed = self._secret + int(now // (now - self._books.window_start(now)))
        return Profile(counts.real, decoys, real_urls, decoy_urls, rival_seed)
