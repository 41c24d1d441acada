"""Lines and cells of a table as spreadsheets and people save it."""

import csv
from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TextIO

from pbooster.errors import InputError

DELIMITERS = "\t,;|"
HEADER_WITHIN_LINES = 20
MAX_LINE_LENGTH = 4_000_000  # browsers keep URLs of up to 2 MB
_MAX_LINES_IN_A_CELL = 20

Line = tuple[int, str]


def numbered_lines(file: TextIO, path: Path, max_lines: int) -> Iterator[Line]:
    for number, line in enumerate(iter(partial(file.readline, MAX_LINE_LENGTH + 1), ""), 1):
        if number > max_lines:
            raise InputError(f"{path} has over {max_lines:,} lines. Use a part of it.")
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(
                f"{path}, line {number}: over {MAX_LINE_LENGTH:,} characters. Shorten it."
            )
        yield number, line.rstrip("\n\x1a").lstrip("\ufeff")  # files joined end to end


def cells_of(line: str, delimiter: str) -> list[str]:
    quoted = _quoted_cells(line, delimiter) if '"' in line else None
    return [cell.strip() for cell in quoted or line.split(delimiter)]


def rows_of(lines: Iterable[Line], delimiter: str, width: int) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty.

    A quoted cell may span lines only if that makes a row of `width` cells, so that a stray quote
    cannot swallow the rows below it.
    """
    lines, ahead = iter(lines), deque[Line]()
    while line := ahead.popleft() if ahead else next(lines, None):
        number, text = line
        if text.count('"') % 2 and _quoted_cells(text, delimiter) is None:
            ahead.extend(islice(lines, _MAX_LINES_IN_A_CELL - len(ahead)))
            joined = text
            for taken, (_, more) in enumerate(ahead, 1):
                joined += f"\n{more}"
                if len(_quoted_cells(joined, delimiter) or ()) == width:
                    text, ahead = joined, deque(islice(ahead, taken, None))
                    break
        if any(cells := cells_of(text, delimiter)):
            yield number, cells


def _quoted_cells(text: str, delimiter: str) -> list[str] | None:
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
