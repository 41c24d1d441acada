"""`pbooster log`."""

import sys
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import urlencode

import typer

from pbooster.cli.common import ConfigOption
from pbooster.cli.engine import ask_engine

if TYPE_CHECKING:
    from pbooster.web.backend import Backend

app = typer.Typer()


@app.command()
def log(
    text: Annotated[str, typer.Argument(help="Only rows with this host, title or topic.")] = "",
    decoys: Annotated[bool, typer.Option("--decoys", help="Leave real visits out.")] = False,
    config: ConfigOption = None,
) -> None:
    """Print visits and decoys as CSV, the newest first."""
    from pbooster.store.log import MAX_LOG_ROWS, LogQuery, LogRow
    from pbooster.web.export import CSV_HEADER, csv_lines

    query: dict[str, Any] = {"text": text, "limit": MAX_LOG_ROWS}
    query |= {"kind": "decoy"} if decoys else {}

    async def when_stopped(engine: "Backend") -> list[dict[str, Any]]:
        return [row._asdict() for row in await engine.log(LogQuery(**query))]

    header = CSV_HEADER
    while True:
        rows = ask_engine(config, f"GET /api/log?{urlencode(query)}", None, when_stopped)
        sys.stdout.write(header + csv_lines(LogRow(**row) for row in rows))
        if len(rows) < MAX_LOG_ROWS:
            return
        header, query["before"] = "", rows[-1]["cursor"]
