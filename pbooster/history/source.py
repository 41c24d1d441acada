"""What every format's reader is given, and what it gives back."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TextIO

from pbooster.hosts import host_of, parse_address
from pbooster.tabular import Line, numbered_lines
from pbooster.textfile import open_text

MAX_FILE_BYTES = 16 * 10**9
MAX_ROWS = 100_000_000
REPORT_EVERY_ROWS = 5000

_START = re.compile(r"(?:https?://)?([^/?#\s]+)(?:[/?#]|$)", re.IGNORECASE)
_OTHER_SCHEME = re.compile(r"[a-z][a-z0-9+-]*:(?![0-9])", re.IGNORECASE)


class Row(NamedTuple):
    """A visit, or where `is_sighting` a request that grouping must judge."""

    place: int  # the line, or the record's number
    address: str
    time: float | None  # NaN where the file has no times; None where this row's is unreadable
    device: str = ""
    title: str = ""
    is_sighting: bool = False
    is_page: bool | None = None


@dataclass
class Source:
    path: Path
    progress: Callable[[float, float | None], None]
    date_order: str | None
    needs_times: bool
    format: str = ""

    def lines(self) -> Iterator[Line]:
        with open_text(self.path) as file:
            for line in numbered_lines(file, self.path, MAX_ROWS):
                if line[0] % REPORT_EVERY_ROWS == 0:
                    self.report_position(file)
                yield line

    def report_position(self, file: TextIO) -> None:
        self.progress(os.lseek(file.fileno(), 0, os.SEEK_CUR), os.fstat(file.fileno()).st_size)


def web_host(address: str) -> str | None:
    """The host of a web address. A word, a number or an e-mail address has none."""
    start = _START.match(address)
    if start is None or (start.start(1) == 0 and ("@" in start[1] or _is_other(address))):
        return None
    return _plausible_host(start[1])


def _is_other(address: str) -> bool:
    return bool(_OTHER_SCHEME.match(address)) and not parse_address(address)


@lru_cache(maxsize=50_000)
def _plausible_host(authority: str) -> str | None:
    host = host_of(authority) or ""
    domain, _, ending = host.rpartition(".")
    is_name = domain and len(ending) > 1 and ending[0].isalpha()
    return host if is_name or parse_address(host) else None
