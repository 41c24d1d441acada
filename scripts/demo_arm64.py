"""Run the demo on Debian's arm64 Python with the aarch64 wheels, under qemu.

Needs root, debootstrap, qemu-user-static, and Linux 6.7 or later, where a user namespace has a
binfmt_misc of its own. The demo gets loopback and no other network.
"""

import json
import shutil
import subprocess
import sys
import time

from scripts.debian import bootstrap, build_wheels, run, work_folder

PACKAGES = ("python3", "ca-certificates", "libstdc++6")
PLATFORMS = ["manylinux2014_aarch64", *(f"manylinux_2_{n}_aarch64" for n in range(17, 37))]
SITE = "usr/local/lib/python3.11/dist-packages"
# A 64-bit little-endian ELF file for machine 183, aarch64. The mask lets in shared objects.
MAGIC = r"\x7fELF\x02\x01\x01" + r"\x00" * 9 + r"\x02\x00\xb7\x00"
MASK = r"\xff" * 7 + r"\x00" + r"\xff" * 8 + r"\xfe\xff\xff\xff"

ENTER = """
root=$1 rule=$2; shift 2
ip link set lo up
mount -t binfmt_misc binfmt_misc /proc/sys/fs/binfmt_misc
printf %s "$rule" > /proc/sys/fs/binfmt_misc/register
mount --rbind /proc "$root/proc"; mount --rbind /dev "$root/dev"; mount -t tmpfs tmp "$root/tmp"
exec chroot "$root" env -i HOME=/tmp LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin:/sbin:/bin "$@"
"""


def emulated(root, *words):
    rule = f":pbooster-arm64:M::{MAGIC}:{MASK}:{shutil.which('qemu-aarch64-static')}:F"
    unshare = ["unshare", "--map-root-user", "--mount", "--net", "--pid", "--kill-child"]
    command = [*unshare, "--mount-proc", "sh", "-ec", ENTER, "enter", root, rule, *words]
    return run(*command, stdout=subprocess.PIPE, timeout=1800).stdout


def prepare(folder):
    root = folder / "arm64"
    bootstrap(root, PACKAGES, "--foreign", "--arch=arm64")
    if (root / "proc").is_symlink():  # as debootstrap leaves it inside a container
        (root / "proc").unlink()
        (root / "proc").mkdir()
    if not (root / "usr/bin/python3").exists():  # unpacking is enough; nothing need be configured
        for package in (root / "var/cache/apt/archives").glob("*.deb"):
            archive = subprocess.check_output(["dpkg-deb", "--fsys-tarfile", package])
            subprocess.run(
                ["tar", "-x", "--keep-directory-symlink", "-C", root], input=archive, check=True
            )
    wheel = build_wheels(folder / "wheels")  # also builds the pure packages that have no wheel
    shutil.rmtree(root / SITE, ignore_errors=True)
    run(
        *(sys.executable, "-m", "pip", "install", "-qq", "--only-binary=:all:", wheel),
        *("--target", root / SITE, "--find-links", wheel.parent),
        *(f"--platform={platform}" for platform in PLATFORMS),
    )
    run(sys.executable, "-m", "compileall", "-qq", root / "usr/lib/python3.11")
    return root


def main():
    root = prepare(work_folder(__doc__))
    machine = emulated(root, "python3", "-c", "import platform; print(platform.machine())").strip()
    assert machine == "aarch64", machine
    started = time.monotonic()
    status = json.loads(emulated(root, "python3", "-m", "pbooster", "demo", "--once", "--json"))
    privacy = status["privacy"]
    assert status["decoys"]["delivered"] > 0 and privacy["observed"] > privacy["real"], status
    print(
        f"{machine}: {status['visits']} visits, {status['decoys']['delivered']} decoys, entropy "
        f"{privacy['real']:.2f} to {privacy['observed']:.2f}, in {time.monotonic() - started:.0f} s"
    )


if __name__ == "__main__":
    main()
