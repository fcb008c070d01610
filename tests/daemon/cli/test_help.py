import re
import shlex

import pytest
import typer

from xbtlink.cli.examples import EXAMPLES
from xbtlink.cli.main import build_app

ROOT = typer.main.get_command(build_app())


def walk(command, words=()):
    yield " ".join(words), command
    for word, below in getattr(command, "commands", {}).items():
        yield from walk(below, (*words, word))


COMMANDS = dict(walk(ROOT))


@pytest.fixture(autouse=True)
def _plain_terminal(monkeypatch):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 80)
    monkeypatch.setattr("typer.rich_utils.FORCE_TERMINAL", False)


@pytest.mark.parametrize("name", COMMANDS)
def test_h_gives_help_in_a_persons_words_with_an_example(cli, name):
    outcome = cli(*name.split(), "-h")
    assert outcome.code == 0
    assert re.findall(r"<\w.*?>|[<>]=|\d{10}|\{|\[\[|…", outcome.out) == []
    assert f"\n   xbtlink {name}" in outcome.out, "add a line to cli/examples.py"
    assert [one.name for one in COMMANDS[name].params if not one.help] == []


def test_limits_and_choices_are_said_in_words(cli):
    words = " ".join(cli("wind", "field", "--help").out.replace("│", " ").split())
    assert "--every HOURS Between analyses. From 1 to 24." in words
    assert "One of: stations, geostrophic, forecast." in words


def test_each_example_is_a_command_with_its_own_options_and_all_that_it_requires():
    for example in EXAMPLES:
        command, words = ROOT, shlex.split(example.partition(" > ")[0])
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        command.make_context(example, words).close()  # parses and checks, and runs nothing
