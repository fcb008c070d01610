import re
from datetime import timedelta

import pytest

import xbtcodecs
from tests.support.profiles import make_profile
from tests.support.seas import OPEN_OCEAN, TIME, sea
from xbtlink.archive.archive import Archive
from xbtlink.archive.catalogue import Item


@pytest.fixture
def broken():
    """A drop whose wire breaks, with no flags yet."""
    profile = make_profile(400, ship_name="$x^$ 海")
    temperature = profile.temperature_c.copy()
    temperature[300:] = 35.5
    return profile.replace(temperature_c=temperature)


def test_a_message_is_drawn_on_its_trace(cli, tmp_path, broken):
    xbtcodecs.write(broken, tmp_path / "drop", "netcdf")
    (tmp_path / "message").write_bytes(xbtcodecs.pack(broken, "C2", points=17))
    assert cli("plot", tmp_path / "drop", tmp_path / "message", "--out", tmp_path / "a.svg") == (0, "", "")
    picture = (tmp_path / "a.svg").read_text()
    assert picture.count("Depth (m)") == 1
    assert all(words in picture for words in ("17 points sent", ">bad<", "good to ", "$x^$ 海"))


def test_an_archive_has_the_points_that_were_sent(cli, tmp_path, broken):
    with Archive(tmp_path / "ship", ["jsonl"]) as archive:
        archive.put(Item("a", broken, xbtcodecs.pack(broken, "C2", points=9)))
    assert cli("plot", "--archive", tmp_path / "ship", "--out", tmp_path / "out", "--to", "svg").code == 0
    assert "9 points sent" in (tmp_path / "out" / "TEST1_20260314T092653Z.svg").read_text()
    assert cli("plot", "--archive", tmp_path / "ship", "--ship", "X", "--out", tmp_path / "out").code == 1


@pytest.mark.parametrize("count", [2, 13])
def test_a_bad_input_costs_only_itself(cli, tmp_path, count):
    xbtcodecs.write([make_profile(n) for n in range(count)], tmp_path / "in", "jsonl")
    outcome = cli("plot", tmp_path / "absent", tmp_path / "in", "--out", tmp_path / "a.png")
    assert (outcome.code, outcome.err.count("\n")) == (1, 1)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("arguments", ["--out a.png", "x --out a.jpg", "x --ship A --out a.png"])
def test_bad_usage(cli, arguments):
    assert cli("plot", *arguments.split()).code == 2


def test_a_voyage_is_judged_as_qc_judges_it(cli, tmp_path):
    sound = sea(*OPEN_OCEAN)
    drops = [sound.replace(time=TIME + timedelta(hours=n), longitude=-45 + 0.3 * n) for n in range(3)]
    drops[1] = drops[1].replace(temperature_c=sound.temperature_c + (sound.depth_m - 400).clip(0) / 100)
    xbtcodecs.write(drops, tmp_path / "in", "jsonl")
    [verdict] = re.findall(r"good to \d+ m", cli("qc", tmp_path / "in").out)
    assert cli("plot", tmp_path / "in", "--out", tmp_path / "a.svg").code == 0
    assert verdict in (tmp_path / "a.svg").read_text()
