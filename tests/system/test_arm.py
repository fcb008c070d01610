"""Debian's Python for 64-bit ARM, with the ARM wheels, under QEMU's emulation of that processor."""

import json
import os
import sys

import pytest

from tests.support.profiles import DROP_TIME, profiles
from tests.system import images
from xbtcodecs.files import jsonl
from xbtlink.fakes import ocean

FAULTS = {2: "wire_break", 3: "noise"}


@pytest.fixture(scope="module")
def arm(tmp_path_factory):
    """Give a function that runs Python there."""
    folder, tree = tmp_path_factory.mktemp("arm"), images.arm_tree()
    offline = os.environ | images.pip_offline("aarch64", images.FOR_ARM)
    source = images.copy_source(folder / "source")
    images.run(*images.PIP, "wheel", "--no-deps", "--wheel-dir", folder, source, env=offline)
    wheel = next(folder.glob("xbtlink-*.whl"))
    images.run(*images.PIP, "install", "--target", folder / "packages", *images.FOR_ARM, wheel, env=offline)
    environment = {
        "PYTHONHOME": str(tree / "usr"),
        "PYTHONPATH": str(folder / "packages"),
        "PATH": "/usr/bin",
    }
    python = ["qemu-aarch64-static", "-L", tree, tree / "usr/bin/python3.11"]
    return lambda *arguments: images.run(*python, *arguments, env=environment, cwd=folder)


def here(*arguments):
    return images.run(sys.executable, *arguments)


def test_the_demo_runs(arm, tmp_path):
    assert arm("-c", "import platform; print(platform.machine())") == "aarch64\n"
    arm("-m", "xbtlink", "demo", "--drops", "3", "--format", "dense", "--out", tmp_path)
    assert [profile.drop_number for profile in profiles(tmp_path / "shore")] == [1, 2, 3]


@pytest.mark.parametrize("max_bytes", [116, 2000])
def test_dense_messages_decode_alike_wherever_they_were_made(arm, tmp_path, max_bytes):
    drops = ocean.voyage(DROP_TIME, 3, course_deg=170, interval_h=24, faults=FAULTS)
    (tmp_path / "drops.jsonl").write_bytes(b"".join(map(jsonl.write, drops)))
    for name, python in (("arm", arm), ("here", here)):
        packing = ("--format", "dense", "--max-bytes", str(max_bytes), "--out", tmp_path / name)
        python("-m", "xbtlink", "pack", tmp_path / "drops.jsonl", *packing)
    decode = ("-m", "xbtlink", "convert", *sorted(tmp_path.glob("*/*.txdata")), "--to", "jsonl")
    on_arm, on_this = (python(*decode, "--received", "2026-04-01").splitlines() for python in (arm, here))
    assert len(on_arm) == 6
    assert list(map(json.loads, on_arm)) == list(map(json.loads, on_this))
