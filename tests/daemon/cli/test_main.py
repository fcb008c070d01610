import pkgutil
import re

from xbtlink.cli import commands
from xbtlink.cli.main import PANELS, ROLES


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
