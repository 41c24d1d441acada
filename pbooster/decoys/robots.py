"""robots.txt (RFC 9309), which decoys obey for pages."""

import zlib

from protego import Protego

from pbooster.decoys.expiring import Expiring

AGENT = "PBooster"
MAX_BYTES = 512_000  # the least that the RFC lets a client read
KEEP_SECONDS = 86400  # the most that it advises


def allows(rules: bytes, url: str, agent: str = AGENT) -> bool:
    return Protego.parse(rules.decode("utf-8-sig", errors="replace")).can_fetch(url, agent)


class RobotsFiles:
    """Kept packed and parsed for each page, because parsed rules take far more memory."""

    def __init__(self) -> None:
        self._files = Expiring[bytes](1_500_000)

    def get(self, origin: str, now: float) -> bytes | None:
        packed = self._files.get(origin, now)
        return zlib.decompress(packed) if packed else None

    def store(self, origin: str, rules: bytes, now: float) -> None:
        packed = zlib.compress(rules, 1)
        self._files.put(origin, packed, now + KEEP_SECONDS, len(packed))

    def clear(self) -> None:
        self._files.clear()
