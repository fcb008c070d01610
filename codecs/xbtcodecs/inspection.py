"""The table of what `xbtlink inspect` can list. A new format is one line here.

A lister yields the lines of its listing, and in its place among them a `DataError` for each breach of the
format's rules. It raises one when nothing more can be read.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from xbtcodecs.errors import DataError
from xbtcodecs.files import ctd78, freefield
from xbtcodecs.files.ctd78 import listing as ctd78_listing
from xbtcodecs.files.freefield import listing as freefield_listing
from xbtcodecs.grids import unpacking
from xbtcodecs.series import standard


class Lister(NamedTuple):
    name: str
    recognise: Callable[[bytes], bool]
    lines: Callable[[bytes], Iterable[str | DataError]]


LISTERS = (
    Lister("CTD-78 tape", ctd78.recognise, ctd78_listing.lines),
    Lister("free-field BT file", freefield.recognise, freefield_listing.lines),
    Lister("standard series tape", standard.recognise, standard.lines),
    Lister("delta-packed file", unpacking.recognise, unpacking.lines),
)


def find_lister(data: bytes) -> Lister:
    for lister in LISTERS:
        if lister.recognise(data):
            return lister
    names = ", ".join(lister.name for lister in LISTERS)
    raise DataError(f"not in a format that inspect lists: {names}" if data else "the file is empty")


def list_all(lister: Lister, data: bytes) -> Iterator[str | DataError]:
    try:
        yield from lister.lines(data)
    except DataError as error:
        yield error
