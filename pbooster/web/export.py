"""The log as CSV that is safe to open in a spreadsheet or to print."""

import csv
import io
from collections.abc import Iterable
from datetime import datetime

from pbooster.store.log import LogRow
from pbooster.textfile import printable

_COLUMNS = ("kind", "device", "host", "url", "title", "topic", "outcome", "wire_bytes")
_FORMULA_STARTS = ("=", "+", "-", "@")

CSV_HEADER = f"time,{','.join(_COLUMNS)}\r\n"


def csv_lines(rows: Iterable[LogRow]) -> str:
    text = io.StringIO()
    # All in quotes: a spreadsheet that splits at semicolons would find formulas inside a title.
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    for row in rows:
        time = datetime.fromtimestamp(row.time).astimezone().isoformat(timespec="seconds")
        writer.writerow([time, *(_cell(getattr(row, column)) for column in _COLUMNS)])
    return text.getvalue()


def _cell(value: object) -> str:
    text = "" if value is None else printable(str(value))
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
