"""Helpers for tests in every folder."""

import os
import socket
import subprocess
import sys
from pathlib import Path

REPO = Path(__file__).parent.parent
SHARED_DATA = Path(os.environ.get("PBOOSTER_DATA") or REPO.parent / "shared/data")


def pbooster(*arguments, timeout=120, **options):
    """Run the command as a user would."""
    command = [sys.executable, "-m", "pbooster", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
