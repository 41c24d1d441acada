"""Google Takeout, HAR and other JSON exports, streamed so that their size does not matter."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

import ijson

from pbooster.errors import InputError
from pbooster.history.source import REPORT_EVERY_ROWS, Row, Source
from pbooster.history.times import parse_time
from pbooster.textfile import open_text

MAX_DEPTH = 200  # a HAR nests the call stacks of scripts
MAX_VALUE_BYTES = 64 * 10**6
MAX_HAR_ENTRIES = 500_000  # they are sorted in memory

_HAR = "HAR"
_LISTS = {
    ("browser history",): "Google Takeout",
    ("history",): "JSON history",
    ("log", "entries"): _HAR,
    (): "JSON history",
}
_ADDRESS_KEYS = ("url", "titleurl", "request.url", "host", "domain", "")
_TIME_KEYS = ("time_usec", "starteddatetime", "visittime", "lastvisittime", "time", "timestamp")
_OTHER_KEYS = ("title", "page_transition", "pageref", "response.status")
_TYPE_KEY = "response.content.mimetype"
_WANTED = frozenset((*_ADDRESS_KEYS, *_TIME_KEYS, *_OTHER_KEYS, _TYPE_KEY))

Record = dict[str, str]


def rows(source: Source) -> Iterator[Row]:
    requests: list[Row] = []
    pages: set[str] = set()
    for number, record in enumerate(_records(source), 1):
        address = next((record[key] for key in _ADDRESS_KEYS if key in record), "")
        stamp = next((record[key] for key in _TIME_KEYS if key in record), None)
        time = math.nan if stamp is None else parse_time(stamp)
        if source.format != _HAR:
            if not record.get("page_transition", "").upper().endswith("SUBFRAME"):
                yield Row(number, address.strip(), time, title=record.get("title", ""))
        elif number > MAX_HAR_ENTRIES:
            raise InputError(f"{source.path} has over {MAX_HAR_ENTRIES:,} requests. Split it.")
        else:
            time = None if stamp is None else time
            requests.append(
                Row(number, address[:2000], time, "", "", True, _is_page(record, pages))
            )
    yield from sorted(requests, key=lambda row: row.time or 0)


def _is_page(record: Record, pages: set[str]) -> bool | None:
    """Of the documents that a HAR files under one page, all but the first are frames."""
    page, kind = record.get("pageref"), record.get(_TYPE_KEY)
    if page in pages or record.get("response.status") in ("301", "302", "303", "307", "308"):
        return False
    is_page = "html" in kind.lower() if kind else None
    if is_page and page is not None:
        pages.add(page)
    return is_page


def _records(source: Source) -> Iterator[Record]:
    with open_text(source.path) as file:
        stream = _Utf8(file, source)
        try:
            events = ijson.basic_parse(stream, multiple_values=True)
            for number, record in enumerate(_walk(events, stream, source), 1):
                if number % REPORT_EVERY_ROWS == 0:
                    source.report_position(file)
                yield record
        except (ijson.JSONError, ValueError, ArithmeticError) as error:
            cause = str(error).partition("\n")[0].rstrip(".")[:100]
            raise InputError(
                f"{source.path} is not valid JSON ({cause}). Export it again."
            ) from None


def _walk(events: Iterable[tuple[str, Any]], stream: "_Utf8", source: Source) -> Iterator[Record]:
    """The wanted values of each item of a known list, by their dotted paths."""
    path: list[str] = []
    items_at: int | None = None  # the depth of the list that is being read
    record: Record = {}
    for event, value in events:
        stream.unparsed_bytes = 0
        if event == "map_key":
            path[-1] = value.lower()
            continue
        if event in ("start_map", "start_array"):
            if items_at is None and event == "start_array" and tuple(path) in _LISTS:
                items_at, source.format = len(path) + 1, _LISTS[tuple(path)]
            path.append("*")
            if len(path) > MAX_DEPTH:
                raise InputError(f"{source.path} nests over {MAX_DEPTH} deep. Is it a history?")
            continue
        if event in ("end_map", "end_array"):
            path.pop()
        elif items_at and value is not None and (key := ".".join(path[items_at:])) in _WANTED:
            record[key] = str(value)
        if len(path) == items_at:
            yield record
            record = {}
        elif items_at and len(path) < items_at:
            items_at = None


class _Utf8:
    """The parser reads UTF-8 alone, and holds each value whole."""

    def __init__(self, file: TextIO, source: Source) -> None:
        self._file, self._path = file, source.path
        self.unparsed_bytes = 0

    def read(self, size: int) -> bytes:
        # Ever larger pieces, because the parser scans an unfinished value anew for each.
        data = self._file.read(size and max(size, self.unparsed_bytes // 2)).rstrip("\x1a").encode()
        self.unparsed_bytes += len(data)
        if self.unparsed_bytes > MAX_VALUE_BYTES:
            raise InputError(
                f"{self._path} has a value of over {MAX_VALUE_BYTES:,} bytes. "
                "Export it without the pages' content."
            )
        return data
