"""Debian 12 for the guest and for 64-bit ARM. Each tree is built once, and kept in build/system."""

import hashlib
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
CACHE = ROOT / "build" / "system"

# pip does not work out the older tags that a system accepts. These are those of Debian 12.
_ARM_TAGS = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in range(17, 37))]
ARM_PLATFORMS = [f"--platform={tag}" for tag in _ARM_TAGS]
# What the manual has the technician install is here too, since the guest has no network.
GUEST_PACKAGES = (
    "systemd,systemd-sysv,udev,kmod,linux-image-amd64,busybox-static,e2fsprogs,"
    "python3,python3-venv,cifs-utils,samba,dovecot-imapd,inotify-tools,curl"
)


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}{done.stderr[-3000:]}"
    return done.stdout


def copy_source(copy):
    """What a release holds, as it is now in the working tree."""
    for name in ("codecs", "daemon", "config", "systemd"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "constraints.txt", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    return copy


def guest_tree():
    return _tree("guest", "--variant=apt", f"--include={GUEST_PACKAGES}")


def arm_tree():
    return _tree(
        "arm", "--variant=extract", "--arch=arm64", "--skip=check/qemu", "--include=python3,libstdc++6"
    )


def _tree(name, *options):
    tree = CACHE / f"{name}-{hashlib.sha256(repr(options).encode()).hexdigest()[:8]}"
    if not tree.is_dir():
        CACHE.mkdir(parents=True, exist_ok=True)
        for outdated in CACHE.glob(f"{name}-*"):
            shutil.rmtree(outdated)
        unfinished = tree.with_suffix(".unfinished")
        run("mmdebstrap", *options, *_proxy_options(), "bookworm", unfinished, *_mirror())
        unfinished.rename(tree)
    return tree


def _mirror():
    """This computer's own, if it runs Debian. Otherwise mmdebstrap chooses."""
    return run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()[:1]


def _proxy_options():
    return [f"--aptopt={line}" for line in run("apt-config", "dump").splitlines() if "::Proxy" in line]
