"""Installing as a user would, outside the checkout. These tests fetch packages from the index."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.support.programs import need_program
from tests.system.images import ARM_PLATFORMS, copy_source

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
PINNED = ["--constraint", ROOT / "constraints.txt"]
ENVIRONMENT = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "VIRTUAL_ENV")}

pytestmark = pytest.mark.timeout(900)


def run(*command, cwd=None, code=0, **environment):
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT | environment, capture_output=True, text=True)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def source(tmp_path):
    return copy_source(tmp_path / "source")


def install(tmp_path, requirement):
    """Give the new environment's `xbtlink`."""
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    run(*PIP, "--python", tmp_path / "env/bin/python", "install", "--no-compile", *PINNED, requirement)
    shutil.rmtree(tmp_path / "source")
    return tmp_path / "env/bin/xbtlink"


def use(xbtlink, folder):
    assert run(xbtlink, "--version").startswith("xbtlink 0.")
    run(xbtlink, "demo", "--out", "demo", "--drops", "2", cwd=folder)
    assert len(list(folder.glob("demo/shore/*/*/*.nc"))) == 2
    for role in ("ship", "shore"):
        run(xbtlink, "init", role, cwd=folder)
        run(xbtlink, "check-config", f"{role}.toml", cwd=folder)
        assert str(xbtlink.parent) in (folder / f"xbtlink-{role}.service").read_text()


def test_from_a_wheel(source, tmp_path):
    run(*PIP, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    xbtlink = install(tmp_path, next(tmp_path.glob("xbtlink-*.whl")))
    use(xbtlink, tmp_path)
    completing = {"_XBTLINK_COMPLETE": "complete_bash", "COMP_WORDS": "xbtlink che", "COMP_CWORD": "1"}
    assert run(xbtlink, **completing).split() == ["check-config"]
    export = ("export", "--archive", "demo/shore", "--to", "bufr", "--out", "bufr")
    assert "xbtlink[bufr], run " in run(xbtlink, *export, cwd=tmp_path, code=2)
    # The advice is followed for the smallest extra, which is the quickest to fetch.
    script = "from xbtcodecs.errors import import_extra; import_extra('metar', 'weather')"
    needing = (xbtlink.with_name("python"), "-c", script)
    advised = run(*needing, cwd=tmp_path, code=1).rpartition(", run ")[2]
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    run("sh", "-c", advised, cwd=tmp_path, PATH=path, PIP_CONSTRAINT=str(ROOT / "constraints.txt"))
    run(*needing, cwd=tmp_path)


def test_from_a_git_url(source, tmp_path):
    git = [need_program("git", "git"), "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Release"]):
        run(*git, *arguments, cwd=source)
    use(install(tmp_path, f"git+{source.as_uri()}"), tmp_path)


def test_the_core_needs_no_compiler_on_64_bit_arm(tmp_path):
    core = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    run(
        *PIP,
        "download",
        "--only-binary=:all:",
        "--python-version=3.11",
        *ARM_PLATFORMS,
        *PINNED,
        "--dest",
        tmp_path,
        *core,
    )
    assert any(
        path.name.lower().startswith("netcdf4") and "aarch64" in path.name for path in tmp_path.iterdir()
    )
