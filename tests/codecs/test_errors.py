import shlex
import sys
from importlib import metadata
from pathlib import Path

import pytest

from xbtcodecs.errors import MissingExtraError, import_extra


def advised(extra):
    with pytest.raises(MissingExtraError) as caught:
        import_extra("no_such_module", extra)
    return shlex.split(str(caught.value).partition(", run ")[2])


def test_a_missing_extra_is_installed_into_this_python_by_its_own_packages():
    command = advised("plot")
    assert sys.executable in command
    assert [word.partition(">")[0] for word in command[3:]] == ["install", "matplotlib", "plotly"]


def test_a_source_that_was_never_installed_is_named_by_its_folder(monkeypatch):
    monkeypatch.setattr(metadata, "requires", lambda _: metadata.distribution("no-such-package"))
    assert advised("plot")[-1] == f"{Path(__file__).parents[2]}[plot]"
