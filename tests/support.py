"""Helpers for tests in every folder."""

import os
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

REPO = Path(__file__).parent.parent
SHARED_DATA = Path(os.environ.get("PBOOSTER_DATA") or REPO.parent / "shared/data")

# Each worker has its own, below those that the kernel gives to outgoing connections.
_worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % 12
_ports = iter(range(10_000 + 1000 * _worker, 11_000 + 1000 * _worker))


def pbooster(*arguments, timeout=120, **options):
    """Run the command as a user would."""
    command = [sys.executable, "-m", "pbooster", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def free_port():
    for port in _ports:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise AssertionError("no port is free")
