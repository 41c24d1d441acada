"""How long one live batch takes to plan, with a full window and a catalogue of 50,000 links.

python -m benchmarks.planning
"""

import time
from statistics import median

import numpy as np

from pbooster.core.planner import PlanSettings, Profile, plan_batch
from pbooster.core.pool import LinkPool
from pbooster.records import DEFAULT_TOPICS, Link

SITES, PAGES, PROFILES, PROFILE_LINKS = 2500, 20, 500, 200
VISITS, DECOYS = 5000, 15_000  # the most that the engine shows the planner


def main():
    rng = np.random.default_rng(0)
    links = [
        Link(f"https://site{site}.example/{page}", DEFAULT_TOPICS[site % 20])
        for site in range(SITES)
        for page in range(PAGES)
    ]
    feeds = [range(start, start + PAGES) for start in range(0, len(links), PAGES)]
    feeds += [rng.choice(len(links), PROFILE_LINKS, replace=False) for _ in range(PROFILES)]
    real_urls, decoy_urls = (
        [links[at].url for at in rng.integers(len(links), size=size)] for size in (VISITS, DECOYS)
    )
    real = rng.multinomial(VISITS, rng.dirichlet([0.3] * 20))
    profile = Profile(real, rng.multinomial(DECOYS, [0.05] * 20), real_urls, decoy_urls)
    for strategy in ("paper", "rivals"):
        started = time.perf_counter()
        pool = LinkPool(DEFAULT_TOPICS, links, feeds)
        times = [time.perf_counter() - started]
        for _ in range(31):
            started = time.perf_counter()
            plan = plan_batch(profile, pool, PlanSettings(10, 1, 20, strategy), 75, rng)
            times.append(time.perf_counter() - started)
        index, first, *later = (1000 * seconds for seconds in times)
        print(
            f"{strategy}: {len(plan.links)} links in {median(later):.0f} ms; after the catalogue "
            f"has changed, {first:.0f} ms and {index:.0f} ms to index it"
        )


if __name__ == "__main__":
    main()
