"""The table of profile file formats. A new format is one module and one line here.

A file is recognised by its content, never by its name. A reader yields a `DataError` in place of a profile
that it cannot read, so that one bad record costs only itself; it raises one when nothing can be read.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from xbtcodecs.errors import DataError, OptionError
from xbtcodecs.files import (
    amverseas_binary,
    amverseas_text,
    bare_message,
    bufr,
    cf,
    csiro,
    ctd78,
    doubts,
    edf,
    freefield,
    imos,
    jjvv,
    jsonl,
    mquest,
    netcdf,
    sage,
    seas,
    sound_speed,
    table,
    tsk,
    wod_ascii,
)
from xbtcodecs.files.bufr import dump as bufr_dump
from xbtcodecs.files.ctd78 import rescue
from xbtcodecs.files.hints import Hints
from xbtcodecs.notation import compressed, dates, text, unread
from xbtcodecs.packets import argos
from xbtcodecs.profile import Profile

_LAST_NUMBER = re.compile(rb"(?<![\d.])\d+(\.\d*)?\Z")
_LINES_ALIKE = 200  # so many, since a spreadsheet drops the last zero of one number in ten


@dataclass(frozen=True)
class Format:
    name: str
    suffix: str
    recognise: Callable[[bytes], bool] | None = None
    read: Callable[[bytes, Hints], Iterable[Profile | DataError]] | None = None
    write: Callable[[Profile], bytes] | None = None
    write_many: Callable[[Iterable[Profile]], bytes] | None = None  # a voyage in one file
    is_text: bool = False
    thin: Callable[[Profile, float], Profile] | None = None  # choose its points to this tolerance, in °C
    holds_one: bool = False  # though it is text, its files cannot be joined end to end
    takes_salinity: bool = False  # for its sound speeds


FORMATS = {
    entry.name: entry
    for entry in (
        # Asked in this order. A call sign may start like a message, and a parcel with any two bytes.
        Format("amverseas-binary", ".bin", amverseas_binary.recognise, amverseas_binary.read),
        Format("parcel", ".sbd", bare_message.recognise_parcel, bare_message.read_parcel),
        Format("message", ".txdata", bare_message.recognise, bare_message.read),
        Format("edf", ".edf", edf.recognise, edf.read, edf.write, is_text=True, takes_salinity=True),
        Format("tsk", ".xbt", tsk.recognise, tsk.read),
        Format("ctd78", ".tap", ctd78.recognise, ctd78.read, ctd78.write, ctd78.write_many),
        Format(
            "freefield",
            ".bt",
            freefield.recognise,
            freefield.read,
            freefield.write,
            freefield.write_many,
            thin=freefield.thin,
        ),
        Format("cast", ".nc", rescue.recognise, rescue.read),
        Format("mquest", ".nc", mquest.recognise, mquest.read),
        Format(
            "cf",
            ".nc",
            cf.recognise,
            cf.read,
            rescue.keeping_casts(cf.write),
            rescue.refusing_casts(cf.write_many),
        ),
        Format("netcdf", ".nc", netcdf.recognise, netcdf.read, rescue.keeping_casts(netcdf.write)),
        Format("bufr", ".bufr", bufr.recognise, bufr.read, bufr.write, bufr.write_many),
        Format("jsonl", ".jsonl", jsonl.recognise, jsonl.read, jsonl.write, is_text=True),
        Format("csiro", ".asc", csiro.recognise, csiro.read, csiro.write, is_text=True),
        Format("sage", ".xbt", sage.recognise, sage.read, sage.write, is_text=True),
        Format("wod", ".dat", wod_ascii.recognise, wod_ascii.read),
        Format("seas", ".ndc", seas.recognise, seas.read),
        Format("amverseas-text", ".txt", amverseas_text.recognise, amverseas_text.read),
        Format("imos", ".csv", imos.recognise, imos.read),
        Format("bufr-dump", ".csv", bufr_dump.recognise, bufr_dump.read),
        Format("jjvv", ".jjv", jjvv.recognise, jjvv.read, jjvv.write, is_text=True),
        Format(
            "asvp", ".asvp", write=sound_speed.write_asvp, is_text=True, holds_one=True, takes_salinity=True
        ),
        Format(
            "svp",
            ".svp",
            write=sound_speed.write_svp,
            write_many=sound_speed.write_many_svp,
            is_text=True,
            takes_salinity=True,
        ),
        Format("tidy", ".csv", write=table.write_tidy, write_many=table.write_many_tidy, is_text=True),
        Format("csv", ".csv", write=table.write_devil_csv, is_text=True),  # read as a table
        Format("table", ".csv", table.recognise, table.read, table.write_plain, is_text=True),
    )
}


def find_writer(name: str) -> Callable[[Profile], bytes]:
    writers = {entry.name: entry.write for entry in FORMATS.values() if entry.write}
    if name not in writers:
        raise OptionError(f"format {name!r}: expected one of {', '.join(writers)}")
    return writers[name]


def read_any(data: bytes, hints: Hints) -> Iterator[Profile | DataError]:
    """Every profile in a file of any readable format, and an error for each that cannot be read."""
    try:
        data = _unpacked(data, hints)
        for entry in FORMATS.values():
            if entry.recognise and entry.read and entry.recognise(data):
                cut = _cut_line(data)
                for item in entry.read(data.removesuffix(cut), hints):
                    if isinstance(item, Profile) and entry.name != "edf":  # which is always Latin-1
                        text.note_code_page(data, item.ship_name, hints.note)
                    yield _checked(item, hints) if isinstance(item, Profile) else item
                if cut:
                    yield DataError("the file is cut short inside a number: its last line is left out")
                return
        if len(data) in argos.PACKET_SIZES and argos.crc_holds(data):
            raise DataError("an Argos packet is not a whole message: xbtlink ingest joins packets")
        if known := unread.describe(data):
            raise DataError(known)
        raise DataError("not a profile in any format that xbtlink reads" if data else "the file is empty")
    except DataError as error:
        yield error


def _unpacked(data: bytes, hints: Hints) -> bytes:
    try:
        return compressed.unpacked(data, hints.max_bytes)
    except DataError:
        if bare_message.recognise_parcel(data):  # which may start with any bytes
            return data
        raise


def _checked(profile: Profile, hints: Hints) -> Profile | DataError:
    try:
        if profile.time is not None:
            dates.check_year(profile.time.year)
    except DataError as error:
        return error
    for doubt in doubts.from_its_file(profile):
        hints.note(f"{doubt}, so the drop is not for the GTS")
    return hints.fill(profile)


def _cut_line(data: bytes) -> bytes:
    """An unended last line with fewer decimals than the lines before it, where 16.91 would be read as 1."""
    if data.endswith(b"\n") or not (last := _LAST_NUMBER.search(data[-40:])):
        return b""
    *before, line = data[-200 * _LINES_ALIKE :].splitlines()[-_LINES_ALIKE - 1 :]
    numbers = [_LAST_NUMBER.search(each[-40:]) for each in before]
    decimals = {len(number[1] or b"") if number else 0 for number in numbers}
    is_cut = len(before) == _LINES_ALIKE and len(decimals) == 1 and len(last[1] or b"") < min(decimals)
    return line if is_cut else b""
