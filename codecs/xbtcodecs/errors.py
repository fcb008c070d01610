"""The faults that a caller can act on. Anything else that a codec raises is a bug in it.

A message is one line. It says what was expected and what came; the caller adds the file's name. An option
that would cure the fault is named as a keyword: `call_sign=`.
"""

import importlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

Note = Callable[[str], object]  # takes a sentence on what was left out or assumed, which is no fault


class XbtError(Exception):
    """The base of every error raised on purpose."""


class DataError(XbtError, ValueError):
    """The data is damaged, impossible or not what it claims to be."""


class MissingValueError(DataError):
    """A format needs a value that the profile lacks. Nothing is invented, so the caller must supply it."""

    def __init__(self, needed_by: str, *fields: str) -> None:
        self.fields = fields
        names = " and ".join(field.replace("_", " ") for field in fields)
        options = " and ".join(f"{field}=" for field in fields)
        super().__init__(f"{needed_by} needs the {names}, which the input lacks: give {options}")


class OptionError(XbtError, ValueError):
    """The caller asked for something that cannot be done, whatever the data."""


class MissingExtraError(XbtError, ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(f"{module} is not installed: {how_to_install(extra)}") from error


def how_to_install(extra: str) -> str:
    """Advice that ends in a command, which works from any folder, however xbtlink was installed.

    The command names this very Python, and the extra's own packages, since xbtlink is on no package index.
    """
    import shlex
    from importlib import metadata, util

    try:
        requirements = [line.partition(";") for line in metadata.requires("xbtlink") or ()]
    except metadata.PackageNotFoundError:
        requirements = []
    marker = re.compile(rf"extra == .{extra}.$")
    packages = [package.strip() for package, _, condition in requirements if marker.search(condition)]
    pip = [sys.executable, "-m", "pip"] if util.find_spec("pip") else ["pip", "--python", sys.executable]
    if not packages:  # it is being run from its source, with nothing installed
        packages = [f"{Path(__file__).parents[2]}[{extra}]"]
    return f"to add the extra xbtlink[{extra}], run {shlex.join([*pip, 'install', *packages])}"
