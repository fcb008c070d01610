"""Installing as a user would, outside the checkout. These tests fetch packages from the index."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.support.programs import need_program
from tests.system.images import FOR_ARM, copy_source

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
PINNED = ["--constraint", ROOT / "constraints.txt"]
ENVIRONMENT = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "VIRTUAL_ENV")}

pytestmark = pytest.mark.timeout(900)


def run(*command, cwd=None, code=0, **environment):
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT | environment, capture_output=True, text=True)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


def make_environment(folder):
    """Give the folder of its packages."""
    run(sys.executable, "-m", "venv", "--without-pip", folder / "env")
    return next(folder.glob("env/lib/*/site-packages"))


def install(folder, requirement):
    run(*PIP, "--python", folder / "env/bin/python", "install", "--no-compile", *PINNED, requirement)
    shutil.rmtree(folder / "source")


@pytest.fixture(scope="module")
def from_a_wheel(tmp_path_factory):
    """A new environment's `xbtlink`, and the folder of its packages."""
    folder = tmp_path_factory.mktemp("wheel")
    run(*PIP, "wheel", "--no-deps", "--wheel-dir", folder, copy_source(folder / "source"))
    packages = make_environment(folder)
    install(folder, next(folder.glob("xbtlink-*.whl")))
    return folder / "env/bin/xbtlink", packages


def use(xbtlink, folder):
    assert run(xbtlink, "--version").startswith("xbtlink 0.")
    run(xbtlink, "demo", "--out", "demo", "--drops", "2", cwd=folder)
    assert len(list(folder.glob("demo/shore/*/*/*.nc"))) == 2
    for role in ("ship", "shore"):
        run(xbtlink, "init", role, cwd=folder)
        run(xbtlink, "check-config", f"{role}.toml", cwd=folder)
        assert str(xbtlink.parent) in (folder / f"xbtlink-{role}.service").read_text()


def test_from_a_git_url(from_a_wheel, tmp_path):
    """It must ask for the same libraries as the wheel, so those are not fetched a second time."""
    source, (_, wheels_packages) = copy_source(tmp_path / "source"), from_a_wheel
    git = [need_program("git", "git"), "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Release"]):
        run(*git, *arguments, cwd=source)
    packages, ours = make_environment(tmp_path), shutil.ignore_patterns("xbtlink*", "xbtcodecs")
    shutil.copytree(wheels_packages, packages, ignore=ours, copy_function=os.link, dirs_exist_ok=True)
    install(tmp_path, f"git+{source.as_uri()}")
    (metadata,) = packages.glob("xbtlink-*/METADATA")
    assert metadata.read_text() == (wheels_packages / metadata.relative_to(packages)).read_text()
    use(tmp_path / "env/bin/xbtlink", tmp_path)


def test_from_a_wheel(from_a_wheel, tmp_path):
    xbtlink, _ = from_a_wheel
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


def test_the_core_needs_no_compiler_on_64_bit_arm(tmp_path):
    core = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    run(
        *PIP,
        "download",
        *FOR_ARM,
        *PINNED,
        "--dest",
        tmp_path,
        *core,
    )
    assert any(
        path.name.lower().startswith("netcdf4") and "aarch64" in path.name for path in tmp_path.iterdir()
    )
