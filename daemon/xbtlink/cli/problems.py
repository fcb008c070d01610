"""Bad input gives one line that names the file and the cause, and the other inputs are still processed."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from xbtcodecs.errors import DataError

# The codecs name an option by its keyword, which on the command line is a flag.
_KEYWORD = re.compile(
    r"(?<= )(time|latitude|longitude|call_sign|probe_code|received|decade|date_order|zone|column|missing|out"
    r"|salinity)"
    r"=(?=[ ,;]|$)"
)


def describe(error: Exception) -> str:
    if isinstance(error, FileExistsError) and error.filename and not error.filename2:
        return f"{error.filename}: a file is there, where a folder is needed"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def printable(text: str) -> str:
    """Text from a file must not be able to drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def report(text: str) -> None:
    flags_named = _KEYWORD.sub(lambda match: "--" + match[1].replace("_", "-"), text)
    print(printable(flags_named), file=sys.stderr)


class Problems:
    def __init__(self) -> None:
        self.count = 0

    def add(self, name: object, cause: Exception | str) -> None:
        self.count += 1
        line = describe(cause) if isinstance(cause, Exception) else cause
        report((line if line.startswith(f"{name}: ") else f"{name}: {line}").replace("\n", " "))

    @contextmanager
    def guard(self, name: object) -> Iterator[None]:
        """Report a fault of the data or the file under this name, and carry on after the block."""

        try:
            yield
        except BrokenPipeError:
            raise
        except (DataError, OSError) as error:
            self.add(name, error)

    def exit_if_any(self) -> None:
        if self.count:
            raise typer.Exit(1)
