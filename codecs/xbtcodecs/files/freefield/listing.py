"""The listing of the report's Appendix A, with each record's surface report and the rules that it breaks."""

from collections.abc import Iterator
from decimal import ROUND_HALF_UP, Decimal

import numpy as np

from xbtcodecs.errors import DataError
from xbtcodecs.files.freefield import blocks, codes, profiles, records
from xbtcodecs.files.freefield.records import STEPS_PER_DEGREE, BtRecord

_MONTHS = dict(
    enumerate(["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"], 1)
)
_DIRECTIONS = ("", "N", "NE", "E", "SE", "S", "SW", "W", "NW", "VARIABLE")
_OBSCURED = 127
_MARGIN = " " * 32


def lines(data: bytes) -> Iterator[str | DataError]:
    yield f"{'MSQR DEG MO':35}{'DEPTH':>7}{'TEMP':>7}{'GRAD':>7}{'RMS':>7}"
    yield f"{'':35}{'M':>7}{'C':>7}{'C/M':>7}{'C':>7}"
    for found in blocks.read(data):
        if isinstance(found, DataError):
            yield found
            continue
        try:
            record = records.decode(found.data)
        except DataError as error:
            yield found.place.error(error)
            continue
        yield from _record(record)
        yield from (found.place.error(cause) for cause in _breaches(record))


def _record(record: BtRecord) -> Iterator[str]:
    head = record.identification
    yield (
        "{marsden_square:03}  {one_degree_square:02}  {name} {day:02} {full_year}  TIME {hour:02}{minute:02}"
    ).format(name=_MONTHS.get(head["month"], "???"), full_year=head["year"] + records.FIRST_YEAR, **head)
    yield (
        "REF {reference_number:05}  {latitude_degrees:02} {latitude_minutes:02} {0}  "
        "{longitude_degrees:03} {longitude_minutes:02} {1}"
    ).format("NS"[head["south"]], "WE"[head["east"]], **head)
    grade, overpunch = divmod(head["quality_code"], 2)
    yield f"CSC {head['consecutive_number']:03}"
    yield "  ".join([f"QUALITY {grade + 1}{' OVERPUNCH' * overpunch}", *_surface(record.surface)])
    depths, sixteenths = record.depth_m.tolist(), record.sixteenths_c.tolist()
    for i, depth in enumerate(depths):
        line = f"{_MARGIN}{i + 1:3}{depth:7}{_degrees(sixteenths[i], 1, '0.1')}"
        if i:
            fall = depth - depths[i - 1]
            line += _degrees(sixteenths[i] - sixteenths[i - 1], fall, "0.01") if fall else " " * 7
            line += _degrees(int(record.rms_sixteenths_c[i - 1]), 1, "0.01")
        yield line


def _degrees(sixteenths: int, per: int, step: str) -> str:
    """A half rounds away from zero, as in the report, where 2/16 is 0.13."""
    return f"{(Decimal(sixteenths) / (STEPS_PER_DEGREE * per)).quantize(Decimal(step), ROUND_HALF_UP):7}"


def _surface(surface: codes.Codes) -> Iterator[str]:
    for item, code in surface.items():
        match item:
            case "bottom_depth":
                yield f"BOTTOM {code} M"
            case "weather" if code:
                yield f"WEATHER {code - 1}"
            case "wave_period":
                yield f"WAVES {code + 1} S" + " OR MORE" * (code == 15)
            case "pressure":
                yield f"{code + 945} MB"
            case "dry_bulb":
                yield f"DRY {(code - 500) / 10} C"
            case "wet_bulb":
                yield f"WET {(code - 550) / 10} C"
            case "wind" if code:
                speed, direction = divmod(code, 10)
                knots = codes.wind_knots(speed)
                force = f"FORCE {speed // 2}" if speed else ""
                yield " ".join(
                    filter(None, ["WIND", _DIRECTIONS[direction], force, f"{knots:.0f} KT" if knots else ""])
                )
            case "cloud" if code == _OBSCURED:
                yield "SKY OBSCURED"
            case "cloud":
                named = zip(("CLOUD AMOUNT", "CLOUD TYPE"), divmod(code, 11), strict=True)
                yield from (f"{name} {part - 1}" for name, part in named if part)


def _breaches(record: BtRecord) -> Iterator[object]:
    head = record.identification
    for decode in (codes.decode_time, codes.decode_position):
        try:
            decode(head)
        except DataError as error:
            yield error
    if (stated := codes.stated_squares(head)) != (true := codes.squares(head)):
        yield "squares {:03} and {:02}, but the position is in {:03} and {:02}".format(*stated, *true)
    if head["quality_code"] > 9:
        yield f"quality code {head['quality_code']}: expected 0 to 9"
    if abs(head["depth_code"] - profiles.depth_code(record.depth_m[-1])) > 1:
        coded_m = 5 * (head["depth_code"] - 1)
        yield f"the depth code says {coded_m} m, but the points end at {record.depth_m[-1]} m"
    if (np.diff(record.depth_m) == 0).any():
        yield "two regression points at one depth"
    if (speed := record.surface.get("wind", 0) // 10) > codes.HURRICANE:
        yield f"wind speed code {speed}: expected 0 to {codes.HURRICANE}"
    if 121 <= (cloud := record.surface.get("cloud", 0)) < _OBSCURED:
        yield f"cloud code {cloud}: expected 0 to 120, or {_OBSCURED}"
