"""`pbooster demo`."""

import sys
from typing import Annotated

import typer

from pbooster.cli.common import JsonOption, print_json, progress_bar
from pbooster.cli.display import print_status

app = typer.Typer()


@app.command()
def demo(
    once: Annotated[bool, typer.Option("--once", help="Browse briefly, then show status.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Run the real pipeline against a made-up web. Nothing leaves this machine."""
    import asyncio

    from pbooster.demo import show

    def announce(address: str) -> None:
        if as_json:
            print_json({"dashboard": address})
        else:
            print(f"A made-up household is browsing. Open {address} to watch. Ctrl-C ends it.")
        sys.stdout.flush()

    if not once:
        asyncio.run(show.run_until_interrupted(announce, show.PAST_DAYS))
        return
    with progress_bar("Browsing a made-up web") as progress:
        status = asyncio.run(show.run_once(progress))
    print_json(status) if as_json else print_status(status)
