"""The manual is run. Each page starts in a folder that holds only what `xbtlink demo --out demo` leaves.

In a `console` block each line after `$ ` is a command that must succeed. The `python` blocks of a page are
run in order, as one program. What needs a ship or a server is fenced as `sh`, and only its names are checked.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

from xbtlink.cli.main import build_app, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = typer.main.get_command(build_app())


def blocks(page, *languages):
    found = re.findall(r"(?ms)^ *```(\w*)\n(.*?)^ *```$", page.read_text())
    return [(language, text.replace("\\\n", " ")) for language, text in found if language in languages]


def every(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def run(cli, command):
    """A line that needs nothing of a shell is spared the start of a new Python."""
    if re.fullmatch(r'xbtlink( +([\w./:=,+-]+|"[\w ./:=,+-]*"))+', command):
        code, out, err = cli(*shlex.split(command)[1:])
        return code, out + err
    done = subprocess.run(["bash", "-c", command], capture_output=True, text=True, errors="replace")
    return done.returncode, done.stderr


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("manual") / "demo"
    with pytest.raises(SystemExit) as stop:
        main(["demo", "--out", str(out)])
    assert not stop.value.code
    return out


@every([page for page in PAGES if blocks(page, "console", "python")])
def test_the_examples_run(page, demo, cli, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    names = {}
    for language, text in blocks(page, "console", "python"):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        commands = re.findall(r"(?m)^ *\$ (.*)", text)
        assert commands, text
        for command in commands:
            code, printed = run(cli, command)
            assert code == 0, f"{command}\n{printed}"


@every(PAGES)
def test_the_commands_that_cannot_run_here_exist(page):
    for _, text in blocks(page, "sh"):
        for line in re.findall(r"(?m)(?:^|[ /])xbtlink ((?!/|-- |\S*xbtlink )[^|>&;\n]*)", text):
            command, words = COMMANDS, shlex.split(line, comments=True)
            while words and hasattr(command, "commands") and not words[0].startswith("-"):
                assert words[0] in command.commands, line
                command = command.commands[words.pop(0)]
            known = {name for option in command.params for name in (*option.opts, *option.secondary_opts)}
            assert {word.split("=")[0] for word in words if word.startswith("--")} <= known | {"--help"}, line


@every(PAGES)
def test_links_lead_somewhere_and_toml_parses(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]
    for _, text in blocks(page, "toml"):
        tomllib.loads(text)


def test_the_contents_list_every_page():
    contents = ROOT / "docs" / "README.md"
    pages = [str(page.relative_to(contents.parent)) for page in PAGES[1:] if page != contents]
    assert [page for page in pages if f"({page})" not in contents.read_text()] == []


def test_every_command_is_listed():
    listing = (ROOT / "docs" / "reference" / "commands.md").read_text()
    assert [name for name in COMMANDS.commands if f"`{name}" not in listing] == []
