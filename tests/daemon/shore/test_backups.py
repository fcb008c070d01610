"""A backup is read where it lies, by a user who cannot write there, and is left as it was."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pytest

from tests.support.shore import archived, ashore, mails, message

# Root can write anywhere, so it becomes nobody. All is imported first, by a run on a writable copy, since
# nobody may not be able to read Python itself.
READER = """
import contextlib, io, json, os, pwd, sys
from xbtlink.cli.main import main

def run(archive, out):
    for command in (["status", "--json"], ["quarantine", "list"], ["export", "--to", "jsonl"],
                    ["rebuild", "--out", out]):
        with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO())) as output:
            try:
                main([*command, "--archive", archive])
            except SystemExit as stop:
                output.seek(0)
                yield stop.code or 0, output.read().replace(archive, "").replace(out, "")

expected = list(run("writable", "out/expected"))
if os.getuid() == 0:
    nobody = pwd.getpwnam("nobody")
    os.setgroups([])
    os.setgid(nobody.pw_gid)
    os.setuid(nobody.pw_uid)
assert not os.access("backup", os.W_OK)
print(json.dumps([expected, list(run("backup", "out/found"))]))
"""


@pytest.fixture
def folder():
    """Outside pytest's own, which only this user may enter."""
    with tempfile.TemporaryDirectory() as name:
        Path(name, "out").mkdir()
        Path(name, "out").chmod(0o777)
        Path(name).chmod(0o755)
        yield Path(name)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("kind", ["released", "stopped", "running"])
async def test_status_quarantine_export_and_rebuild_work_on_a_read_only_backup(folder, tmp_path, kind):
    backup = folder / "backup"
    if kind == "released":
        with tarfile.open(Path(__file__).parents[2] / "stored" / "v1.tar.xz") as sample:
            sample.extraction_filter = getattr(tarfile, "data_filter", None)
            sample.extractall(tmp_path)
        shutil.copytree(tmp_path / "shore", backup)
    else:
        async with ashore(tmp_path) as shore:
            await shore.take(*mails([message(0), message(1), b"junk"]))
            if kind == "running":  # the last commits are still in the logs
                shutil.copytree(tmp_path, backup, ignore=shutil.ignore_patterns("*-shm"))
        if kind == "stopped":
            shutil.copytree(tmp_path, backup)
    shutil.copytree(backup, folder / "writable")
    for path in (backup, *backup.rglob("*")):
        path.chmod(0o555 if path.is_dir() else 0o444)
    before = contents(backup)
    paths = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    run = subprocess.run(
        [sys.executable, "-c", READER], cwd=folder, env=os.environ | paths, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    expected, found = json.loads(run.stdout)
    assert found == expected, run.stderr
    assert [code for code, _ in found[1:]] == [0, 0, 0]
    assert len(archived(folder / "out" / "found")) >= json.loads(found[0][1])["profiles"] >= 2
    assert contents(backup) == before
