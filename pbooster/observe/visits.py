"""Bursts of sightings become visits.

A page load shows as one host and then, within moments, the hosts that it embeds. Each device's
sightings are judged in order. The name, the moment and what was seen before give a sighting some
doubt; each new host right behind it takes one doubt away. Most sightings are settled on arrival,
and the rest wait for their followers for at most `HOLD_SECONDS`.
"""

import math
from collections import OrderedDict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from pbooster.hosts import is_under
from pbooster.observe.background import Background
from pbooster.observe.infrastructure import Kind, describe
from pbooster.records import Sighting, Visit

HOLD_SECONDS = 2.0

_REACTION_SECONDS = 0.8  # nobody opens two pages faster; redirects and embeds come sooner
_LOADING_SECONDS = 3.0  # a page's own host gets more connections for this long
_TAIL_SECONDS = 60.0  # scripts go on calling out for about this long
_LULL_SECONDS = 0.4  # a sighting closer than this to the one before belongs to its burst
_BROWSING_SECONDS = 1800.0
_MAX_DOUBT = 4  # more than this, and no number of followers makes a visit
_NEVER = _MAX_DOUBT + 1

_MAX_DEVICES = 256
_MAX_WAITING = 64  # sightings of one device
_MAX_ROLES = 8192
_ROLE_LIMIT = 3  # how far the evidence on a host can lean either way


class _Seen(NamedTuple):
    sighting: Sighting
    kind: Kind
    site: str
    is_background: bool


@dataclass(slots=True)
class _Stream:
    """One device's sightings that wait for a verdict, and the page that it loaded last."""

    waiting: deque[_Seen] = field(default_factory=deque)
    newest: float = -math.inf
    last_time: float = -math.inf  # of the last sighting judged
    last_host: str = ""
    page_time: float = -math.inf
    page_host: str = ""
    page_site: str = ""
    has_embeds: bool = False  # false for a fetch by curl or the like


class VisitGrouper:
    """Feed it sightings in the order of their times. Visits come out with no topic."""

    def __init__(self, is_known_site: Callable[[str], bool] | None = None) -> None:
        self._is_known_site = is_known_site
        self._streams: OrderedDict[str, _Stream] = OrderedDict()
        self._undecided: dict[str, _Stream] = {}
        self._background = Background()
        self._roles: OrderedDict[str, int] = OrderedDict()  # above 0 leads pages, below is embedded

    @property
    def deadline(self) -> float | None:
        """When `tick` next has something to decide."""
        times = (stream.waiting[0].sighting.time for stream in self._undecided.values())
        return min(times) + HOLD_SECONDS if self._undecided else None

    def add(self, sighting: Sighting) -> list[Visit]:
        device, host, time = sighting.device, sighting.host, sighting.time
        visits = self.tick(time) if self._undecided else []
        stream = self._streams.get(device)
        if stream is None or time < stream.newest - _TAIL_SECONDS:  # two logs joined end to end
            visits += self._drop_stream(device)
            if len(self._streams) >= _MAX_DEVICES:
                visits += self._drop_stream(next(iter(self._streams)))
            stream = self._streams[device] = _Stream()
        self._streams.move_to_end(device)
        stream.newest = time

        kind, site = describe(host)
        may_be_page = sighting.is_page or (sighting.is_page is None and _is_site(kind))
        is_background = may_be_page and self._background.note(device, host, time)
        stream.waiting.append(_Seen(sighting, kind, site, is_background))
        return visits + self._decide(device, stream, time)

    def tick(self, now: float) -> list[Visit]:
        visits: list[Visit] = []
        for device, stream in list(self._undecided.items()):
            if stream.waiting[0].sighting.time + HOLD_SECONDS <= now:
                visits += self._decide(device, stream, now)
        return visits

    def flush(self) -> list[Visit]:
        """Decide all that waits, as if nothing more will come."""
        return self.tick(math.inf)

    def forget(self, host: str) -> None:
        self._background.forget(host)
        for name in [name for name in self._roles if is_under(name, host)]:
            del self._roles[name]
        for device, stream in self._streams.items():
            stream.waiting = deque(s for s in stream.waiting if not is_under(s.sighting.host, host))
            stream.last_host = ""
            if is_under(stream.page_host, host):
                stream.page_host = stream.page_site = ""
            if not stream.waiting:
                self._undecided.pop(device, None)
        describe.cache_clear()

    def snapshot(self) -> dict[str, Any]:
        return {"background": self._background.snapshot()}

    def restore(self, state: dict[str, Any]) -> None:
        self._background.restore(state.get("background", []))

    def _drop_stream(self, device: str) -> list[Visit]:
        stream = self._streams.pop(device, None)
        return self._decide(device, stream, math.inf) if stream else []

    def _decide(self, device: str, stream: _Stream, now: float) -> list[Visit]:
        visits: list[Visit] = []
        while stream.waiting:
            seen = stream.waiting[0]
            sighting = seen.sighting
            doubt = self._doubt(seen, stream)
            if 0 < doubt <= _MAX_DOUBT:
                doubt -= _count_followers(stream.waiting)
                can_wait = now < sighting.time + HOLD_SECONDS and len(stream.waiting) < _MAX_WAITING
                if doubt > 0 and can_wait:
                    self._undecided[device] = stream
                    return visits
            stream.waiting.popleft()
            if doubt <= 0:
                visits.append(Visit(sighting.time, device, sighting.host, sighting.url))
            self._record(seen, stream, is_visit=doubt <= 0)
        self._undecided.pop(device, None)
        return visits

    def _doubt(self, seen: _Seen, stream: _Stream) -> int:
        """How many followers it takes to believe that a person opened this host."""
        sighting = seen.sighting
        age = sighting.time - stream.page_time
        if sighting.is_page is False or seen.kind in (Kind.INFRASTRUCTURE, Kind.HIDDEN):
            return _NEVER
        if sighting.is_page:
            return _doubt_of_readable(seen, stream, age)
        if age < _REACTION_SECONDS or not _is_site(seen.kind):
            return _NEVER

        host = sighting.host
        is_known = self._is_known_site is not None and self._is_known_site(host)
        role = self._roles.get(host, 0)
        doubt = _MAX_DOUBT if seen.is_background else 0
        if role < 0:
            doubt += 2
        if not (stream.has_embeds and age < _TAIL_SECONDS):
            is_obscure = seen.kind is Kind.SUBDOMAIN and not is_known and role <= 0
            return doubt + 2 * (is_obscure and age > _BROWSING_SECONDS)

        if sighting.time - stream.last_time < _LULL_SECONDS:
            doubt += 3
        if age < _LOADING_SECONDS:
            doubt += 1
        if host != stream.page_host and role <= 0:
            doubt += 1 + (seen.kind is Kind.SUBDOMAIN) + (not is_known)
        return doubt + 1

    def _record(self, seen: _Seen, stream: _Stream, *, is_visit: bool) -> None:
        host, time = seen.sighting.host, seen.sighting.time
        age = time - stream.page_time
        if is_visit or seen.kind is Kind.HIDDEN:  # a hidden page's embeds are no visits either
            stream.page_time, stream.page_host, stream.page_site = time, host, seen.site
            stream.has_embeds = not is_visit
            if is_visit:
                self._lean(host, +1)
        elif age < _LOADING_SECONDS and host != stream.page_host:
            is_redirect = seen.kind is Kind.FRONT and seen.site == stream.page_site
            stream.has_embeds |= not is_redirect
            if _is_site(seen.kind) and not is_redirect and host != stream.last_host:
                self._lean(host, -1)
        stream.last_time, stream.last_host = time, host

    def _lean(self, host: str, step: int) -> None:
        role = self._roles.pop(host, 0) + step
        self._roles[host] = max(-_ROLE_LIMIT, min(_ROLE_LIMIT, role))
        if len(self._roles) > _MAX_ROLES:
            self._roles.popitem(last=False)


def _is_site(kind: Kind) -> bool:
    return kind is Kind.FRONT or kind is Kind.SUBDOMAIN


def _doubt_of_readable(seen: _Seen, stream: _Stream, age: float) -> int:
    """The request asks for a page, but so do frames, redirects and some machines."""
    if age < _REACTION_SECONDS and (stream.has_embeds or seen.site == stream.page_site):
        return _NEVER
    return _MAX_DOUBT if seen.is_background else 0


def _count_followers(waiting: deque[_Seen]) -> int:
    first = waiting[0].sighting
    hosts = {
        seen.sighting.host
        for seen in islice(waiting, 1, None)
        if seen.sighting.time < first.time + HOLD_SECONDS
    }
    return len(hosts - {first.host})
