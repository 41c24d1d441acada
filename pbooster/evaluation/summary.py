"""The results as one table, for the terminal and the report alike."""

from collections.abc import Mapping

from pbooster.evaluation.estimates import Estimate
from pbooster.evaluation.experiment import Summary

_MEASURES = {
    "decoys_per_link": "Decoys per link",
    "entropy": "Entropy",
    "utility_loss": "Utility loss",
    "silhouette": "Silhouette",
}
_ATTACKS = {
    "su": "Su et al.",
    "two_topics": "two largest topics",
    "repeated_hosts": "hosts seen twice",
    "distinct": "repeats ignored",
    "peeling": "peeling",
}
_LEVELS = {"urls": "URLs", "hosts": "Hosts"}


def summary_rows(methods: Mapping[str, Summary]) -> list[list[str]]:
    """A row for each measure and attack: its name, then a cell for each method."""
    found = methods.values()
    rows = [[name, *(number(s[key]) for s in found)] for key, name in _MEASURES.items()]
    rows.append(["Top three interests guessed", *(percent(s["interests_guessed"]) for s in found)])
    for level, seen in _LEVELS.items():
        for attack, name in _ATTACKS.items():
            for top in (1, 10):
                cells = (percent(s[level][attack][f"top{top}"]) for s in found)
                rows.append([f"{seen}, {name}, top {top}", *cells])
        for week in ("clean", "polluted"):
            cells = (percent(s[level]["linkage"][week]) for s in found)
            rows.append([f"{seen}, linked to a {week} week", *cells])
    return rows


def number(estimate: Estimate) -> str:
    return f"{estimate['mean']:.3f} (±{estimate['high'] - estimate['mean']:.3f})"


def percent(estimate: Estimate) -> str:
    low, high = max(0, estimate["low"]), min(1, estimate["high"])
    return f"{estimate['mean']:.1%} ({100 * low:.0f}-{100 * high:.0f})"
