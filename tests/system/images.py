"""What the system test fetches: Debian 12 and Python's packages. Each is kept in build/system."""

import hashlib
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
CACHE = ROOT / "build" / "system"

# pip does not work out the older tags that a system accepts. These are those of Debian 12.
_ARM_TAGS = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in range(17, 37))]
FOR_ARM = ["--only-binary=:all:", "--python-version=3.11", *(f"--platform={tag}" for tag in _ARM_TAGS)]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
PINNED = ["--constraint", ROOT / "constraints.txt"]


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


def cached(name, recipe, make):
    """The folder that `make` fills. It is made again when the bytes of the `recipe` change."""
    folder = CACHE / f"{name}-{hashlib.sha256(recipe).hexdigest()[:8]}"
    if not folder.is_dir():
        CACHE.mkdir(parents=True, exist_ok=True)
        for outdated in CACHE.glob(f"{name}-*"):
            shutil.rmtree(outdated)
        make(unfinished := folder.with_suffix(".unfinished"))
        unfinished.rename(folder)
    return folder


def bootstrap(folder, *options):
    run("mmdebstrap", *options, *_proxy_options(), "bookworm", folder, *_mirror())


def arm_tree():
    options = ("--variant=extract", "--arch=arm64", "--skip=check/qemu", "--include=python3,libstdc++6")
    return cached("arm", repr(options).encode(), lambda folder: bootstrap(folder, *options))


def pip_offline(name="wheels", options=()):
    """An environment in which pip finds what builds and runs xbtlink without searching the index again."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = [*options, *project["build-system"]["requires"], *project["project"]["dependencies"]]
    recipe = repr(wanted).encode() + (ROOT / "constraints.txt").read_bytes()
    wheels = cached(name, recipe, lambda folder: run(*PIP, "download", *PINNED, "--dest", folder, *wanted))
    return {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(wheels)}


def _mirror():
    """This computer's own, if it runs Debian. Otherwise mmdebstrap chooses."""
    return run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()[:1]


def _proxy_options():
    return [f"--aptopt={line}" for line in run("apt-config", "dump").splitlines() if "::Proxy" in line]
