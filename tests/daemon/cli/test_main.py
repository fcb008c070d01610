import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.profiles import make_profile
from xbtcodecs.files import jsonl
from xbtlink.cli import commands
from xbtlink.cli.main import PANELS, ROLES

ROOT = Path(__file__).parents[3]
BARE = {"PYTHONPATH": f"{ROOT / 'daemon'}:{ROOT / 'codecs'}"}  # an environment with no PYTHONUNBUFFERED
AS_THE_SCRIPT = "from xbtlink.cli.main import main; main()"


def test_every_command_module_is_registered():
    listed = {"daemons" if name in ROLES else name for names in PANELS.values() for name in names}
    assert sorted(listed) == [module.name for module in pkgutil.iter_modules(commands.__path__)]


def test_the_help_begins_with_running_and_gives_each_command_one_line(cli, monkeypatch):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 80)
    monkeypatch.setattr("typer.rich_utils.FORCE_TERMINAL", False)
    panels = dict(re.findall(r"╭─ (.*?) ─+╮\n(.*?)\n╰", cli("--help").out, re.S))
    del panels["Options"]
    assert list(panels) == list(PANELS)
    assert next(iter(panels)) == "Run"
    for line in "\n".join(panels.values()).splitlines():
        assert re.fullmatch(r"│ [a-z-]+  +[A-Z].*\. *│", line)


def python(script, *arguments, **options):
    return subprocess.run([sys.executable, "-c", script, *map(str, arguments)], text=True, **options)


def test_only_the_command_that_is_named_is_loaded():
    script = """
import contextlib, sys
from xbtlink.cli.main import main
for word in ["--version", "check-config", "import", "outbox"]:
    with contextlib.suppress(SystemExit):
        main([word, "--help"])
    print(*sorted(name.split(".")[-1] for name in sys.modules if ".cli.commands." in name), file=sys.stderr)
"""
    loaded = python(script, capture_output=True).stderr.splitlines()
    assert loaded == ["", "check_config", "check_config import_", "check_config import_ outbox"]


@pytest.mark.parametrize(("typed", "meant"), [("exprot", "export"), ("check_config", "check-config")])
def test_a_misspelt_command_is_told_the_right_one(cli, typed, meant):
    outcome = cli(typed)
    assert outcome.code == 2
    assert f"'{meant}'" in outcome.err


@pytest.mark.parametrize(("typed", "offered"), [("che", "check-config"), ("outbox rel", "release")])
def test_completion_knows_every_command(cli, monkeypatch, typed, offered):
    monkeypatch.setenv("_XBTLINK_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"xbtlink {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert cli().out.split() == [offered]


def test_nothing_is_imported_before_main_can_catch_ctrl_c():
    script = (
        "import sys; before = set(sys.modules); import xbtlink.cli.main; print(*set(sys.modules) - before)"
    )
    done = subprocess.run([sys.executable, "-S", "-c", script], capture_output=True, text=True, env=BARE)
    assert sorted(done.stdout.split()) == ["xbtlink", "xbtlink.cli", "xbtlink.cli.main"]


CTRL_C_AT_AN_IMPORT = """
import runpy, signal, sys, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
module, how = sys.argv[1:]

def plainly():
    signal.raise_signal(signal.SIGINT)

def disguised():  # as numpy's C code does
    try:
        plainly()
    except KeyboardInterrupt:
        pass
    raise ImportError("could not import datetime")

def in_a_finaliser():
    type("Lock", (), {"__del__": lambda self: plainly()})()
    threading.Event().wait(60)

class Finder:
    def find_spec(name, *_):
        if name == module:
            globals()[how]()

sys.meta_path.insert(0, Finder)
sys.argv[1:] = ["qc", "absent"]
runpy.run_module("xbtlink", run_name="__main__")
"""


@pytest.mark.parametrize(
    ("module", "how"),
    [
        ("xbtlink.cli.main", "plainly"),
        ("xbtlink.cli.ending", "plainly"),
        ("typer", "plainly"),
        ("typer", "in_a_finaliser"),
        ("numpy", "plainly"),
        ("numpy", "disguised"),
    ],
)
def test_ctrl_c_at_start_up_gives_no_traceback(module, how):
    done = python(CTRL_C_AT_AN_IMPORT, module, how, capture_output=True)
    assert done.stderr == ""
    assert done.returncode == 130


@pytest.mark.parametrize(
    "command",
    [
        "--version",
        "--help",
        "wind surface --speed 10 --direction 90",  # its one line is still buffered when it returns
        "convert drop.jsonl --to csv",
        "demo --drops 1",  # it prints from a task
    ],
)
def test_a_closed_pipe_ends_a_command_quietly(command, tmp_path):
    (tmp_path / "drop.jsonl").write_bytes(jsonl.write(make_profile()))
    reading, writing = os.pipe()
    os.close(reading)
    done = python(
        AS_THE_SCRIPT, *command.split(), stdout=writing, stderr=subprocess.PIPE, cwd=tmp_path, env=BARE
    )
    os.close(writing)
    assert done.stderr == ""
    assert done.returncode == 141


def test_output_that_cannot_be_written_is_one_line_and_a_failure():
    with Path("/dev/full").open("w") as full:
        done = python(AS_THE_SCRIPT, "--version", stdout=full, stderr=subprocess.PIPE, env=BARE)
    assert done.stderr == "the output could not be written: No space left on device\n"
    assert done.returncode == 1
