"""Reading and writing the files named on a command line. No output replaces an input or another output."""

import itertools
import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from xbtcodecs.errors import OptionError
from xbtlink.cli.problems import Problems, report
from xbtlink.runtime.disk import MAX_FILE_BYTES, check_size
from xbtlink.runtime.folders import walk

STANDARD_STREAM = Path("-")


def find_files(paths: Iterable[Path], problems: Problems, *, in_archive: str) -> list[Path]:
    """A folder stands for the files in it and below it, in order of name, but for hidden ones.

    An archive holds each thing in several forms, so it stands only for what the pattern `in_archive` matches.
    """
    found = []
    for path in paths:
        if path == STANDARD_STREAM or not os.path.isdir(path):  # noqa: PTH112 (it raises for no name)
            found.append(path)
        elif files := _files_in(path, problems, in_archive):
            found += files
        else:
            problems.add(path, "the folder holds no file to read")
    return found


def _files_in(folder: Path, problems: Problems, in_archive: str) -> list[Path]:
    from xbtlink.archive.naming import CATALOGUE_FILE

    def choose(subfolders: list[str], names: list[str]) -> tuple[list[str], list[str]]:
        if CATALOGUE_FILE in names:
            return [], [CATALOGUE_FILE]
        return [name for name in subfolders if name[0] != "."], [name for name in names if name[0] != "."]

    files = []
    for found in walk(str(folder), choose):
        if isinstance(found, OSError):
            problems.add(found.filename, found)
        elif (path := Path(found)) == folder / CATALOGUE_FILE:
            return sorted(folder.glob(in_archive))
        elif path.name == CATALOGUE_FILE:
            report(f"{path.parent}: left out, since an archive is read only if you name it")
        elif os.path.isfile(path) or not os.path.exists(path):  # noqa: PTH110, PTH113 (a pipe would block)
            files.append(path)
    return files


def read_bytes(path: Path) -> bytes:
    if path == STANDARD_STREAM:
        data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
    else:
        check_size(path.stat().st_size)
        with path.open("rb") as file:
            # A pipe has no size, and a buffer of the limit's size is slow to make for each small file.
            data = file.read(-1 if path.is_file() else MAX_FILE_BYTES + 1)
    check_size(len(data))
    return data


class Guard:
    """Refuses to write over an input, under whatever name or link, or over a file in a folder of inputs."""

    def __init__(self, inputs: Iterable[Path]) -> None:
        self._inputs = {_identity(file) for path in inputs for file in _at_or_below(path)} - {None}

    def check(self, path: Path) -> None:
        if _identity(path) in self._inputs:
            raise OptionError(f"{path} is an input, and would be overwritten: choose another --out")


def _at_or_below(path: Path) -> Iterator[Path]:
    yield path
    if path != STANDARD_STREAM:
        for folder, _, names in os.walk(path):
            yield from (Path(folder, name) for name in names)


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if path.is_file() else None


def make_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise OptionError(f"{folder} is a file: --out needs a folder")
    folder.mkdir(parents=True, exist_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes its name only once it is whole. `-` is stdout."""

    if path == STANDARD_STREAM:
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif path.is_symlink() or (path.exists() and not path.is_file()):  # such as /dev/stdout
        with path.open("wb") as file:
            yield file
    else:
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_name(f".{secrets.token_hex(6)}.unfinished")
        try:
            with unfinished.open("xb") as file:
                yield file
            unfinished.replace(path)
        except OSError as error:
            if error.filename in (None, str(unfinished)):
                error.filename = str(path)
            raise
        finally:
            unfinished.unlink(missing_ok=True)


def write_file(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


class Folder:
    """Gives each output a file of its own. A file already there stays; if it is the same, it is reused."""

    def __init__(self, path: Path) -> None:
        make_folder(path)
        self._path = path
        self._numbers: dict[str, Iterator[int]] = {}

    def add(self, stem: str, suffix: str, data: bytes) -> Path:
        numbers = self._numbers.setdefault(stem + suffix, itertools.count(1))
        while True:
            number = next(numbers)
            path = self._path / (f"{stem}{suffix}" if number == 1 else f"{stem}.{number}{suffix}")
            if not path.exists() and not path.is_symlink():
                write_file(path, data)
                return path
            if path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data:
                return path
