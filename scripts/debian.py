"""Debian roots and wheels for the checks that need another machine.

Packages come from wherever this machine's apt and pip get theirs.
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support import REPO

SUITE = "bookworm"  # what Raspberry Pi OS with Python 3.11 is built on


def run(*words, **options):
    return subprocess.run([str(word) for word in words], check=True, text=True, **options)


def work_folder(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="for the Debian root, which later runs reuse")
    folder = parser.parse_args().folder.resolve()
    if sys.version_info[:2] != (3, 11):
        parser.error(f"run this with Python 3.11, as {SUITE} has, so that pip picks its wheels")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def mirror():
    targets = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"]
    found = run(*targets, stdout=subprocess.PIPE).stdout.split()
    if not found:
        sys.exit("apt knows no Debian mirror. Run `apt-get update` on a Debian machine.")
    return found[0]


def bootstrap(root, packages, *options):
    if not root.exists():
        draft = root.with_suffix(".new")
        shutil.rmtree(draft, ignore_errors=True)
        include = f"--include={','.join(packages)}"
        run("debootstrap", "--variant=minbase", include, *options, SUITE, draft, mirror())
        draft.rename(root)


def build_wheels(folder):
    """PBooster as the checkout has it, and all that it needs. Returns PBooster's wheel."""
    for old in folder.glob("pbooster-*.whl"):
        old.unlink()
    run(sys.executable, "-m", "pip", "wheel", "-qq", "-w", folder, "--find-links", folder, REPO)
    return next(folder.glob("pbooster-*.whl"))
