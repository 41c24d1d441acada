"""CSV, TSV and plain lists. Columns are found by their names, or else by what they hold."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

from pbooster.errors import InputError
from pbooster.history.source import Row, Source, web_host
from pbooster.history.times import parse_time, shows_day_first
from pbooster.tabular import DELIMITERS, HEADER_WITHIN_LINES, Line, cells_of, rows_of

_SAMPLE_LINES = 200
_MAX_COLUMNS = 100
# In order of preference, with all but letters dropped.
_ADDRESS = (
    "url", "urls", "uri", "link", "pageurl", "navigatedtourl", "host", "hosts", "hostname",
    "domain", "domains", "site", "website", "address",
)  # fmt: skip
_TIME = (
    "datetime", "timestamp", "visittime", "visitdate", "visitedon", "visitedat", "visited",
    "lastvisittime", "lastvisitdate", "lastvisited", "time", "timeusec", "date", "when",
)  # fmt: skip
_TITLE = ("title", "pagetitle")
_DEVICE = ("device", "client", "person", "user")
_TIME_OF_DAY = re.compile(r"[0-9]{1,2}:[0-9]{2}")


class _Layout(NamedTuple):
    delimiter: str
    width: int
    address: int
    time: int | None = None
    date: int | None = None  # where it stands apart from the time of day
    title: int | None = None
    device: int | None = None
    header: Line = (0, "")


_LIST = _Layout("\t", 1, 0)


def rows(source: Source) -> Iterator[Row]:
    sample = list(islice(_content(source), _SAMPLE_LINES))
    layout = _by_header(sample) or _by_content(sample)
    source.format = "table" if layout.width > 1 else "list"
    has_times = source.needs_times and layout.time is not None
    is_day_first = _date_order(source, layout)
    for number, cells in _data(source, layout):
        time = parse_time(_stamp(cells, layout), is_day_first) if has_times else math.nan
        address = _cell(cells, layout.address) or " ".join(cells)
        if layout.width == 1:
            address = address.partition(" #")[0].strip("<>'\" ,;")
        yield Row(number, address, time, _cell(cells, layout.device), _cell(cells, layout.title))


def _content(source: Source) -> Iterator[Line]:
    return (line for line in source.lines() if line[1].strip(f'{DELIMITERS} "'))


def _data(source: Source, layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    start, header = layout.header
    lines = (line for line in _content(source) if line[0] > start and line[1] != header)
    for number, cells in rows_of(lines, layout.delimiter, layout.width):
        is_comment = cells[0].startswith("#") and not web_host(_cell(cells, layout.address))
        if not is_comment:
            yield number, cells


def _cell(cells: Sequence[str], column: int | None) -> str:
    return cells[column] if column is not None and column < len(cells) else ""


def _stamp(cells: Sequence[str], layout: _Layout) -> str:
    time = _cell(cells, layout.time)
    is_half = layout.date is not None and _TIME_OF_DAY.match(time)
    return f"{_cell(cells, layout.date)} {time}" if is_half else time


def _by_header(sample: Sequence[Line]) -> _Layout | None:
    """The last line above the data that names an address column: a title may do so too."""
    found = None
    for line in sample[:HEADER_WITHIN_LINES]:
        splits = [(cells_of(line[1], delimiter), delimiter) for delimiter in DELIMITERS]
        if found and web_host(_cell(cells_of(line[1], found.delimiter), found.address)):
            break
        for cells, delimiter in sorted(splits, key=lambda split: len(split[0])):
            names = [re.sub(r"\(.*\)|[^a-z]", "", cell[:100].lower()) for cell in cells]
            address = _column(names, _ADDRESS)
            if address is not None and not any(map(web_host, cells)):
                columns = (_column(names, wanted) for wanted in (_TIME, ["date"], _TITLE, _DEVICE))
                time, date, title, device = columns
                delimiter = delimiter if len(cells) > 1 else _LIST.delimiter
                found = _Layout(delimiter, len(cells), address, time, date, title, device, line)
        if not found and any(web_host(cell) and len(cells) == 1 for cell in splits[0][0]):
            break
    return found


def _column(names: Sequence[str], wanted: Sequence[str]) -> int | None:
    return next((names.index(name) for name in wanted if name in names), None)


def _by_content(sample: Sequence[Line]) -> _Layout:
    """The split under which most lines have an address. Commas are common inside URLs."""
    best, most = _LIST, (sum(bool(web_host(text.strip())) for _, text in sample), False)
    for delimiter in f"{DELIMITERS} ":
        table = [cells_of(text, delimiter)[:_MAX_COLUMNS] for _, text in sample]
        width = max(map(len, table), default=1)
        if width == 1:
            continue
        columns = [[_cell(cells, at) for cells in table] for at in range(width)]
        hosts = [[host for host in map(web_host, column) if host] for column in columns]
        # A client's address is a host too, so names count first.
        address = max(range(width), key=lambda at: sum(1 + h[-1].isalpha() for h in hosts[at]))
        date = _first_where(columns, lambda cell: not cell.isalpha() and bool(parse_time(cell)))
        time = _first_where(columns, lambda cell: bool(_TIME_OF_DAY.match(cell)))
        time = date if time is None or date is None else time
        if (score := (len(hosts[address]), date is not None)) > most:
            best, most = _Layout(delimiter, width, address, time, date), score
    return best


def _first_where(columns: Sequence[Sequence[str]], fits: Callable[[str], bool]) -> int | None:
    tried = (column[:HEADER_WITHIN_LINES] for column in columns)
    return next((at for at, c in enumerate(tried) if 2 * sum(map(fits, c)) >= len(c)), None)


def _date_order(source: Source, layout: _Layout) -> Callable[[str], bool]:
    @cache
    def shown() -> bool | None:
        return shows_day_first(_stamp(cells, layout) for _, cells in _data(source, layout))

    def is_day_first(example: str) -> bool:
        answer = source.date_order == "dmy" if source.date_order else shown()
        if answer is None:
            raise InputError(
                f"{source.path}: in `{example}`, the day or the month may come first. "
                "Add --date-order dmy or --date-order mdy."
            )
        return answer

    return is_day_first
