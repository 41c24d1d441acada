"""What the kernel counts of this process."""

from pathlib import Path


def own(file, field):
    lines = Path(f"/proc/self/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{field}:"))


def megabytes():
    return own("status", "VmRSS") * 1024 / 1e6


def descriptors():
    return len(list(Path("/proc/self/fd").iterdir()))
