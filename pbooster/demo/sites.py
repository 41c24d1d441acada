"""The made-up web's sites and pages. Names under `.example` can never exist."""

import zlib
from html import escape

from pbooster.records import Anchor

_WORDS = {
    "arts": "gallery canvas", "cars": "gearbox motoring", "education": "campus classroom",
    "family": "parenting toddler", "fashion": "runway wardrobe", "film_tv": "cinema boxset",
    "finance": "savings markets", "food": "recipe kitchen", "games": "console tabletop",
    "health": "wellness clinic", "home": "garden decorating", "jobs": "career hiring",
    "music": "vinyl concert", "pets": "puppy aquarium", "politics": "ballot parliament",
    "religion": "faith scripture", "science": "telescope laboratory", "sports": "football tennis",
    "technology": "gadget software", "travel": "backpack coastline",
}  # fmt: skip
_KINDS = ("daily", "weekly", "notes", "club", "guide", "review")
_HEADLINES = ("A beginner's look at", "What is new in", "Ten thoughts on", "The year ahead for")
_LINKS_ON_A_PAGE = 12
_STORIES = 500

ASSET_HOST = "cdn.assets.example"
SITES = {
    f"{word}-{kind}.example": topic
    for topic, words in _WORDS.items()
    for word in words.split()
    for kind in _KINDS
}


def number_of(text: str) -> int:
    """Arbitrary, but the same each time."""
    return zlib.crc32(text.encode())


def title_of(host: str, path: str) -> str:
    return f"{_HEADLINES[number_of(host + path) % len(_HEADLINES)]} {host.partition('-')[0]}"


def text_of(host: str) -> str:
    words = _WORDS.get(SITES.get(host, ""), "nothing").replace(" ", " and ")
    return f"This page is about {words}, written for everyone who enjoys {words}. " * 8


def anchors_of(host: str, path: str) -> tuple[Anchor, ...]:
    stories = (number_of(f"{host}{path}#{n}") % _STORIES for n in range(_LINKS_ON_A_PAGE))
    paths = [f"/stories/story-{number}" for number in stories]
    return tuple(Anchor(f"https://{host}{to}", title_of(host, to)) for to in paths)


def html_of(host: str, path: str) -> str:
    links = "".join(
        f'<li><a href="{escape(anchor.url)}">{escape(anchor.text)}</a>'
        for anchor in anchors_of(host, path)
    )
    return (
        f"<!doctype html><title>{escape(title_of(host, path))}</title>"
        f'<link rel="stylesheet" href="https://{ASSET_HOST}/style.css">'
        f"<main><p>{text_of(host)}</p><ul>{links}</ul></main>"
    )
