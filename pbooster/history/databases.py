"""The SQLite histories of Chrome, Firefox, Safari and Pi-hole.

An open browser locks its database, so we read a copy, with its journal. The original is never
opened by SQLite, which might write to it.
"""

import itertools
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from pbooster.errors import InputError, PBoosterError
from pbooster.history.source import REPORT_EVERY_ROWS, Row, Source
from pbooster.history.times import CHROME_EPOCH, plausible
from pbooster.textfile import open_binary

MAGIC = b"SQLite format 3\0"
_APPLE_EPOCH = 978_307_200  # 2001
_STEPS_A_CALL = 100_000
_STEPS_A_BYTE = 100  # far above any real query; a view can be written never to end


class _Format(NamedTuple):
    name: str
    tables: tuple[str, ...]  # the first has a row for each visit
    query: str  # address, time, device, title, is blocked
    is_dns: bool = False


_FORMATS = (
    # Transitions 3 and 4 are frames. A redirect chain starts with bit 28 and ends with bit 29.
    _Format(
        "Chrome history",
        ("visits", "urls"),
        f"""SELECT urls.url, visit_time / 1e6 + {CHROME_EPOCH}, '', title, 0
        FROM visits JOIN urls ON urls.id = visits.url
        WHERE transition & 0xFF NOT IN (3, 4)
            AND (transition & 0x20000000 OR NOT transition & 0xD0000000)
        ORDER BY visit_time""",
    ),
    # Types 4 and 8 are frames and 7 downloads; 5 and 6 mark where a redirect led.
    _Format(
        "Firefox history",
        ("moz_historyvisits", "moz_places"),
        """SELECT url, visit_date / 1e6, '', title, 0
        FROM moz_historyvisits AS visit JOIN moz_places ON moz_places.id = place_id
        WHERE visit_type NOT IN (4, 7, 8) AND visit.id NOT IN (
            SELECT from_visit FROM moz_historyvisits
            WHERE visit_type IN (5, 6) AND from_visit IS NOT NULL)
        ORDER BY visit_date""",
    ),
    _Format(
        "Safari history",
        ("history_visits", "history_items"),
        f"""SELECT url, visit_time + {_APPLE_EPOCH}, '', history_visits.title, 0
        FROM history_visits JOIN history_items ON history_items.id = history_item
        WHERE redirect_destination IS NULL ORDER BY visit_time""",
    ),
    # Types 1, 2 and 16 are A, AAAA and HTTPS. The statuses are the ways of being blocked.
    _Format(
        "Pi-hole database",
        ("queries",),
        """SELECT domain, timestamp, client, '', status IN (1, 4, 5, 6, 7, 8, 9, 10, 11, 15, 16, 18)
        FROM queries WHERE type IN (1, 2, 16) ORDER BY timestamp, id""",
        is_dns=True,
    ),
)


def rows(source: Source) -> Iterator[Row]:
    with tempfile.TemporaryDirectory(prefix="pbooster-") as folder:
        copy = _copy(source.path, Path(folder))
        try:
            with closing(sqlite3.connect(copy)) as db:
                size = sum(path.stat().st_size for path in Path(folder).iterdir())
                calls = itertools.count(-size * _STEPS_A_BYTE // _STEPS_A_CALL - 10)
                db.set_progress_handler(lambda: next(calls) > 0, _STEPS_A_CALL)
                db.text_factory = lambda data: data.decode(errors="replace")
                db.execute("PRAGMA trusted_schema = OFF")
                yield from _read(db, source)
        except (sqlite3.Error, UnicodeDecodeError) as error:
            raise InputError(
                f"Cannot read the database {source.path}: {error}. "
                "Close the program that writes it, then try again."
            ) from None


def _copy(path: Path, folder: Path) -> Path:
    copy = folder / "history"
    try:
        with open_binary(path) as original, copy.open("wb") as target:
            shutil.copyfileobj(original, target)
        for suffix in ("-wal", "-journal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{path.resolve()}{suffix}", f"{copy}{suffix}")
    except OSError as error:
        raise PBoosterError(
            f"Cannot copy {path} to {folder.parent}: {error.strerror}. "
            "Set TMPDIR to a folder with room for it."
        ) from None
    return copy


def _read(db: sqlite3.Connection, source: Source) -> Iterator[Row]:
    names = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
    found = next((known for known in _FORMATS if names.issuperset(known.tables)), None)
    if found is None:
        raise InputError(
            f"{source.path} is a database, but holds no history. Give Chrome's History, "
            "Firefox's places.sqlite, Safari's History.db or Pi-hole's pihole-FTL.db."
        )
    source.format = found.name
    (total,) = db.execute(f"SELECT count(*) FROM {found.tables[0]}").fetchone()
    for number, (address, time, device, title, is_blocked) in enumerate(db.execute(found.query), 1):
        if number % REPORT_EVERY_ROWS == 0:
            source.progress(number, total)
        texts = str(device or ""), str(title or "")
        is_page = False if is_blocked else None
        yield Row(number, str(address), plausible(time), *texts, found.is_dns, is_page)
