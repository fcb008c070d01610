"""What every command that reads files has in common: folders, and the progress bar."""

import json
import sys
from datetime import timedelta

import pytest
from rich.progress import Progress

from tests.support.profiles import make_profile
from xbtcodecs.files import jsonl
from xbtlink.runtime import progress

FIRST = make_profile()
DROPS = [
    jsonl.write(FIRST.replace(time=FIRST.time + timedelta(hours=4 * n), latitude=FIRST.latitude + n / 2))
    for n in range(3)
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "drops" / "later").mkdir(parents=True)
    for name, drop in zip(["a.jsonl", "b.jsonl", "later/a.jsonl"], DROPS, strict=True):
        (tmp_path / "drops" / name).write_bytes(drop)
    (tmp_path / "drops" / ".DS_Store").write_bytes(b"\0\0")
    (tmp_path / "all.jsonl").write_bytes(b"".join(DROPS))
    return tmp_path / "drops"


def test_a_folder_stands_for_its_files_in_order_of_name(cli):
    assert cli("convert", "drops", "--to", "jsonl") == cli("convert", "all.jsonl", "--to", "jsonl")


@pytest.mark.parametrize(
    "command",
    [
        "qc drops",
        "pack drops --format C3 --out packed",
        "plot drops --out drops.svg",
        "section drops --out section.nc",
        "demo drops --out drops/demo",
    ],
)
def test_each_command_for_profiles_takes_a_folder(cli, command):
    outcome = cli(*command.split())
    assert outcome.code == 0, outcome.err


def test_the_other_commands_take_a_folder(cli, tmp_path):
    cli("convert", "all.jsonl", "--to", "ctd78", "--out", "tapes")
    assert cli("inspect", "tapes").out.count("No breaches") == 3
    for role in ("ship", "shore"):
        cli("init", role, "--out", "etc")
    assert cli("check-config", "etc").out.count(": a valid ") == 2
    (tmp_path / "logs").mkdir()
    for day in (1, 2):
        (tmp_path / "logs" / f"{day}.csv").write_text(f"time,air_pressure\n2024-03-0{day}T00:00Z,101{day}\n")
    assert cli("series", "convert", "logs", "--name", "buoy", "--to", "csv").out.count("2024-03-0") == 2


def test_an_archive_gives_each_profile_once_and_only_if_it_is_named(cli):
    assert cli("import", "all.jsonl", "--archive", "drops/archive").code == 0
    exported = cli("export", "--archive", "drops/archive", "--to", "jsonl").out
    assert cli("convert", "drops/archive", "--to", "jsonl").out == exported
    assert cli("inspect", "drops/archive").out.count("No breaches") == 3
    outcome = cli("convert", "drops", "--to", "jsonl")
    assert len([json.loads(line) for line in outcome.out.splitlines()]) == 3
    assert "drops/archive: left out" in outcome.err


def test_an_empty_folder_is_a_bad_input_that_costs_only_itself(cli, tmp_path):
    (tmp_path / "empty").mkdir()
    outcome = cli("convert", "empty", "drops", "--to", "jsonl")
    assert outcome.code == 1
    assert outcome.err == "empty: the folder holds no file to read\n"
    assert outcome.out.count("\n") == 3


def test_no_file_in_a_folder_of_inputs_is_overwritten(cli, folder):
    assert cli("convert", "drops", "--to", "jsonl", "--out", "drops/later/a.jsonl").code == 2
    assert (folder / "later" / "a.jsonl").read_bytes() == DROPS[2]


@pytest.fixture
def shown(monkeypatch):
    """Each (done, total) that the first bar takes, on a terminal."""
    states, update = {}, Progress.update

    def record(bar, task, **changes):
        update(bar, task, **changes)
        states.setdefault(bar, []).append((bar.tasks[0].completed, bar.tasks[0].total))

    monkeypatch.setattr(Progress, "update", record)
    return lambda: next(iter(states.values()))


@pytest.mark.parametrize(
    "command",
    [
        "pack all.jsonl --format C3 --out packed",
        "convert all.jsonl --to csv --out tables",
        "qc all.jsonl",
        "import all.jsonl --archive archive",
        "ingest mbox --archive archive",
    ],
)
def test_progress_counts_what_is_in_a_file(cli, shown, monkeypatch, tmp_path, command):
    (tmp_path / "mbox").write_text(
        "From a@example.org Mon Jan  1 00:00:00 2024\nSubject: Hi\n\nHello\n\n" * 3
    )
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    cli(*command.split())
    assert shown()[-4:] == [(0, 3), (1, 3), (2, 3), (3, 3)]


def test_a_file_too_long_to_count_first_loses_nothing(shown, monkeypatch):
    monkeypatch.setattr(progress, "_READ_AHEAD", 2)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "".join(progress.track_parts(["abcde", "", "f"], iter, "Letters")) == "abcdef"
    assert shown()[-1] == (6, 6)
