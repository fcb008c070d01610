"""Installing as a user would, outside the checkout. These tests fetch packages from the index.

To save time, the libraries that the core declares are lent from the tests' own environment. The system test
installs them all afresh.
"""

import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.support.programs import need_program
from tests.system.images import FOR_ARM, PINNED, PIP, ROOT, copy_source

CORE = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
ENVIRONMENT = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "VIRTUAL_ENV")}

pytestmark = pytest.mark.timeout(900)


def run(*command, cwd=None, code=0, **environment):
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT | environment, capture_output=True, text=True)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


def libraries(requirements):
    """With all that those need in turn."""
    for wanted in map(Requirement, requirements):
        if not wanted.marker or wanted.marker.evaluate({"extra": ""}):
            yield (library := metadata.distribution(wanted.name))
            yield from libraries(library.requires or [])


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    source = copy_source(folder / "source")
    run(*PIP, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", folder, source)
    shutil.rmtree(source)
    return next(folder.glob("xbtlink-*.whl"))


def install(folder, requirement):
    """Into a new environment. Give the command."""
    run(sys.executable, "-m", "venv", "--without-pip", folder / "env")
    packages = next(folder.glob("env/lib/*/site-packages"))
    lent = {library.locate_file(file.parts[0]) for library in libraries(CORE) for file in library.files}
    for path in lent:
        if path.name not in ("..", "__pycache__"):
            (packages / path.name).symlink_to(path)
    run(*PIP, "--python", folder / "env/bin/python", "install", "--no-compile", *PINNED, requirement)
    return folder / "env/bin/xbtlink"


def use(xbtlink, folder):
    assert run(xbtlink, "--version").startswith("xbtlink 0.")
    run(xbtlink, "demo", "--out", "demo", "--drops", "2", cwd=folder)
    assert len(list(folder.glob("demo/shore/*/*/*.nc"))) == 2
    for role in ("ship", "shore"):
        run(xbtlink, "init", role, cwd=folder)
        run(xbtlink, "check-config", f"{role}.toml", cwd=folder)
        assert str(xbtlink.parent) in (folder / f"xbtlink-{role}.service").read_text()


def test_a_git_url_installs_the_same_files_as_the_wheel(wheel, tmp_path):
    source = copy_source(tmp_path / "source")
    git = [need_program("git", "git"), "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Release"]):
        run(*git, *arguments, cwd=source)
    xbtlink = install(tmp_path, f"git+{source.as_uri()}")
    shutil.rmtree(source)
    packages = next(tmp_path.glob("env/lib/*/site-packages"))
    with zipfile.ZipFile(wheel) as files:
        names = [name for name in files.namelist() if not name.endswith(("/RECORD", "/WHEEL"))]
        assert "xbtlink/__init__.py" in names
        assert [name for name in names if files.read(name) != (packages / name).read_bytes()] == []
    assert run(xbtlink, "--version").startswith("xbtlink 0.")


def test_from_a_wheel(wheel, tmp_path):
    xbtlink = install(tmp_path, wheel)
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
    run(*PIP, "download", *FOR_ARM, *PINNED, "--dest", tmp_path, *CORE)
    assert any(
        path.name.lower().startswith("netcdf4") and "aarch64" in path.name for path in tmp_path.iterdir()
    )
