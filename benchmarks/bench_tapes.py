"""CTD-78 and the free-field BT file: speed, how it grows, and the size of a free-field file."""

import struct
from collections.abc import Callable
from datetime import UTC, datetime
from unittest.mock import patch

import numpy as np

from benchmarks.report import SHARED_DATA, Report, median_seconds
from xbtcodecs import tape
from xbtcodecs.decimation import douglas_peucker, regression
from xbtcodecs.decimation.goal import Goal
from xbtcodecs.errors import DataError
from xbtcodecs.files import ctd78, freefield, jsonl, netcdf
from xbtcodecs.files.ctd78 import records, scans
from xbtcodecs.files.ctd78.records import Keyword
from xbtcodecs.files.ctd78.scans import Variable
from xbtcodecs.files.freefield import blocks
from xbtcodecs.files.freefield import profiles as freefield_profiles
from xbtcodecs.files.hints import Hints
from xbtcodecs.profile import Profile

# The report on the free-field file does not give the layout of the line images that it replaced. The least
# that they could be: one line to identify a profile, then three digits a temperature and nothing else.
LINE_CHARACTERS = 120
CHARACTERS_PER_TEMPERATURE = 3
SUMMARY_TOLERANCE_C = 0.5
SETTLED_M = 3.6  # above this the thermistor is still settling, faster than whole metres can follow

RAW_SCAN = [
    Variable(name="PRESSURE", identifier="PR", bits_resolution=17, slope=0.1, sign_word=4, sign_mask=1),
    Variable(name="TEMP", identifier="TE", bits_resolution=17, slope=0.0005, sign_word=4, sign_mask=2),
    Variable(name="COND", identifier="CO", bits_resolution=16, slope=0.001),
    Variable(name="SIGNS", identifier="SW", bits_resolution=-2),
    Variable(name="OXY CURR", identifier="OC", bits_resolution=12, slope=0.001),
    Variable(name="OXY TEMP", identifier="OT", bits_resolution=8, slope=0.25),
    Variable(name="QUALITY", identifier="QU"),
]


def lowering(count: int) -> bytes:
    """A station of this many data records, in the report's typical raw scan, down to 5,000 decibars."""
    chance = np.random.default_rng(1)
    words = chance.integers(0, 4000, (count * (1024 // len(RAW_SCAN)), len(RAW_SCAN)), dtype=np.uint16)
    words[:, 0], words[:, 3], words[:, 6] = np.linspace(0, 50_000, len(words)), 0, 0
    header = records.STATION_HEADER.pack(keyword=Keyword.EDITED_HEADER, station_number=1, words_per_scan=7)
    data = [
        records.DATA.pack(keyword=number, station_number=1, scans=held, checksum=checksum) + body
        for number, (held, checksum, body) in enumerate(scans.write_bodies(words), start=1)
    ]
    scales = scans.write_scale_factors(Keyword.RAW_SCALE_FACTORS, RAW_SCAN)
    return tape.write([[header, *scales, *data, records.FILE_TRAILER.pack(keyword=Keyword.FILE_TRAILER)]])


def read_word_by_word(data: bytes) -> list[list[float]]:
    """The baseline: Appendix I's conversion, a scan at a time."""
    rows = []
    for item in tape.read(data):
        if isinstance(item, tape.TapeRecord) and (
            words := struct.unpack(f">{len(item.data) // 2}H", item.data)
        ):
            for start in range(8, 8 + 7 * words[6], 7) if 0 < words[0] < 32768 else ():
                scan = words[start : start + 7]
                rows.append(
                    [
                        (-word if scan[3] & each.sign_mask else word) * each.slope + each.bias
                        for word, each in zip(scan, RAW_SCAN, strict=True)
                    ]
                )
    return rows


def profiles_in(read: Callable, data: bytes) -> list[Profile]:
    found = list(read(data, Hints()))
    assert found and not any(isinstance(each, DataError) for each in found)
    return found


def ms(seconds: float) -> str:
    return f"{seconds * 1000:.1f} ms"


def speed(report: Report) -> None:
    small, large = lowering(100), lowering(1000)
    seconds = median_seconds(lambda: profiles_in(ctd78.read, large))
    report.row(
        "CTD-78: read a station of 1,000 records, with all its variables",
        ms(seconds),
        baseline=f"{ms(median_seconds(lambda: read_word_by_word(large), 3))} word by word",
        target="under 50 ms",
        met=seconds < 0.05,
    )
    report.growth(
        "CTD-78, reading",
        lambda: profiles_in(ctd78.read, small),
        lambda: profiles_in(ctd78.read, large),
    )

    depth = np.linspace(0.7, 800, 1250)
    wander = np.random.default_rng(1).normal(0, 0.01, len(depth)).cumsum()
    drop = Profile(
        depth_m=depth,
        temperature_c=(5 + 19 * np.exp(-depth / 250) + wander).round(2),
        flags=np.ones(len(depth)),
        time=datetime(2026, 1, 1, tzinfo=UTC),
        latitude=-33.0,
        longitude=154.0,
        call_sign="TEST1",
        probe_code=52,
    )
    report.row(
        "CTD-78: write a drop of 1,250 samples",
        ms(median_seconds(lambda: ctd78.write(drop), 51)),
        baseline=f"{ms(median_seconds(lambda: netcdf.write(drop)))} as netCDF",
    )
    report.growth(
        "CTD-78, writing",
        lambda: ctd78.write_many([drop] * 10),
        lambda: ctd78.write_many([drop] * 100),
    )

    goal = Goal(freefield_profiles.GRID, 64, freefield_profiles.ARCHIVE_TOLERANCE_C)
    baseline = median_seconds(lambda: douglas_peucker.decimate(depth, drop.temperature_c, goal), 21)
    report.row(
        "Regression points of that drop",
        ms(median_seconds(lambda: regression.decimate(depth, drop.temperature_c, goal), 21)),
        baseline=f"{ms(baseline)} by Douglas-Peucker",
    )
    points = freefield.thin(drop)
    few, many = freefield.write_many([points] * 50), freefield.write_many([points] * 500)
    seconds = median_seconds(lambda: profiles_in(freefield.read, many), 5)
    report.row("Free-field: read 500 records", ms(seconds))
    report.growth(
        "Free-field, reading",
        lambda: profiles_in(freefield.read, few),
        lambda: profiles_in(freefield.read, many),
    )
    report.growth(
        "Free-field, writing",
        lambda: freefield.write_many([points] * 20),
        lambda: freefield.write_many([points] * 200),
    )

    for name, read, data in (("CTD-78", ctd78.read, large), ("Free-field", freefield.read, many)):
        cut = data[: len(data) // 2 + 7]
        assert any(isinstance(each, DataError) for each in read(cut, Hints()))
        seconds, whole = (
            median_seconds(lambda d=d, read=read: list(read(d, Hints())), 5) for d in (cut, data)
        )
        report.row(
            f"{name}: report a file cut in half", ms(seconds), baseline=f"{ms(whole)} to read it whole"
        )


def line_image_characters(profile: Profile) -> int:
    temperatures = int(profile.depth_m[-1] // 5) + 1
    return LINE_CHARACTERS * (1 + -(-temperatures * CHARACTERS_PER_TEMPERATURE // LINE_CHARACTERS))


def size(report: Report, drops: list[Profile], name: str, w1: float, w2: float, w3: float) -> None:
    with patch.multiple(regression, W1_SHARE=w1 / w3, W2_SHARE=w2 / w3):
        data = freefield.write_many(freefield.thin(drop, w3) for drop in drops)
    back = profiles_in(freefield.read, data)
    errors = np.array(
        [
            np.interp(drop.depth_m, points.depth_m, points.temperature_c) - drop.temperature_c
            for drop, points in zip(drops, back, strict=True)
        ]
    )
    deep = np.where([drop.depth_m > SETTLED_M for drop in drops], np.abs(errors), 0).max(axis=1)
    lines = sum(map(line_image_characters, drops))
    held = sum(len(found.data) + blocks.FRAME_BYTES for found in blocks.read(data))
    report.row(
        f"Free-field {name}, {len(drops)} drops: W1 {w1:g}, W2 {w2:g}, W3 {w3:g} °C",
        f"{len(data)} six-bit bytes, {lines / len(data):.1f} to 1; {held / len(drops):.0f} bytes and "
        f"{np.mean([len(each) for each in back]):.1f} points a record; "
        f"RMS {np.sqrt(np.mean(errors**2)):.3f} °C, worst {np.abs(errors).max():.2f}; "
        f"below {SETTLED_M} m worst {deep.max():.3f}, and over W3 in {(deep > w3 + 1e-9).sum()} drops",
        baseline=f"{lines} characters as line images; 9 to 1 in the report",
    )


def sizes(report: Report) -> None:
    drops = profiles_in(jsonl.read, (SHARED_DATA / "profiles" / "top800m.jsonl").read_bytes())
    for name, w3 in (("archive", freefield_profiles.ARCHIVE_TOLERANCE_C), ("summary", SUMMARY_TOLERANCE_C)):
        size(report, drops, name, regression.W1_SHARE * w3, regression.W2_SHARE * w3, w3)
    for w2, w3 in ((0.16, 0.1), (0.08, 0.16), (0.32, 0.16), (0.16, 0.25)):
        size(report, drops, "with other tolerances", 0.08, w2, w3)


if __name__ == "__main__":
    results = Report("CTD-78 and the free-field BT file")
    speed(results)
    if SHARED_DATA.is_dir():
        sizes(results)
    else:
        print("\nSizes skipped: they need the real data in ../shared/data")
    results.finish()
