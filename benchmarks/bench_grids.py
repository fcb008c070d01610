"""Delta packing: each mode's size on real fields, and its speed. Also sections and the series format."""

import functools
import zlib
from datetime import UTC, datetime

import numpy as np

from benchmarks.report import Report, median_seconds, shared_data
from xbtcodecs.errors import DataError
from xbtcodecs.grids import netcdf, packed, record, unpacking
from xbtcodecs.grids.field import Axis, Field
from xbtcodecs.profile import Profile
from xbtcodecs.series import standard
from xbtcodecs.series.series import Series, Variable
from xbtlink.section import grid_section

# Geopotential to about a metre of height, and wind to an eighth of a metre a second.
COARSE = {"z": 8.0, "u": 0.125, "v": 0.125}


def plain_field(values: np.ndarray) -> Field:
    axes = tuple(Axis(f"axis_{n}", np.arange(float(size))) for n, size in enumerate(values.shape))
    return Field(name="field", values=values, axes=axes)


def sizes(fields: list[Field], resolution: dict[str, float]) -> dict[str, list[float]]:
    """Bits a point of each field, by method. Every method stores the same integers and the same labels."""
    table: dict[str, list[float]] = {}
    for field in fields:
        pack = functools.partial(packed.pack, [field], resolution=resolution.get(field.name), bare=True)
        best = pack().data
        grids = [found.record.integers for found in unpacking.scan(best)]
        differences = [np.diff(grid.ravel(), prepend=np.int16(0)) for grid in grids]
        labels = record.LABEL_BYTES * len(grids)
        found = {
            "Plain 16-bit": labels + 2 * field.values.size,
            "zlib": labels + sum(len(zlib.compress(grid.astype(">i2").tobytes())) for grid in grids),
            "zlib of first differences": labels
            + sum(len(zlib.compress(grid.astype(">i2").tobytes())) for grid in differences),
            **{f"Mode {n}: {mode}": len(pack(mode=n).data) for n, mode in enumerate(record.MODES)},
            "Smallest mode of each record": len(best),
        }
        for name, size in found.items():
            table.setdefault(name, []).append(8 * size / field.values.size)
    return table


def one_point_at_a_time(data: bytes) -> list[int]:
    """The baseline: the strings of a record undone in a plain loop."""
    values, offset = [], record.LABEL_BYTES
    while offset < len(data):
        if (count := int.from_bytes(data[offset : offset + 4], signed=True)) < 0:
            values += [0] * -count
            offset += 4
            continue
        count, string = count >> 24, int.from_bytes(data[offset : offset + 8].ljust(8, b"\0"))
        width = min(56 // count, 16)
        for place in range(1, count + 1):
            value = string >> 56 - width * place & (1 << width) - 1
            values.append(value - (value >> width - 1 << width))
        offset += 8
    return values


def packing_speed(report: Report, fields: list[Field]) -> None:
    cases = {f"{field.name} at {COARSE[field.name]:g}": (field, COARSE[field.name]) for field in fields[:2]}
    for name, (field, resolution) in (cases | {"v at 16 bits": (fields[2], None)}).items():
        small = plain_field(field.values[0, 1, 45:195, :200])
        pack = functools.partial(packed.pack, [small], resolution=resolution, bare=True)
        data = pack().data
        plain = small.values.astype(">f4").tobytes()
        pack_ms = 1000 * median_seconds(pack)
        unpack_ms = 1000 * median_seconds(functools.partial(unpacking.read, data))
        zlib_ms = 1000 * median_seconds(functools.partial(zlib.compress, plain))
        records = [data[found.offset :][: found.size_bytes] for found in unpacking.scan(data)]
        loop_ms = 1000 * median_seconds(lambda records=records: list(map(one_point_at_a_time, records)))
        report.row(
            f"Pack 30,000 points, trying every mode: {name}",
            f"{pack_ms:.1f} ms",
            baseline=f"zlib {zlib_ms:.1f} ms",
            target="under 50 ms",
            met=pack_ms < 50,
        )
        report.row(
            f"Unpack 30,000 points: {name}",
            f"{unpack_ms:.1f} ms",
            baseline=f"a Python loop {loop_ms:.1f} ms",
            target="under 10 ms",
            met=unpack_ms < 10,
        )
    window = fields[1].values[0, 1, 45:195, :200]
    small, large = (plain_field(np.vstack([window, window[::-1]] * 5)[:rows]) for rows in (150, 1500))
    calls = [functools.partial(packed.pack, [field], resolution=COARSE["u"]) for field in (small, large)]
    report.growth("Pack", *calls)
    report.growth("Unpack", *(functools.partial(unpacking.read, call().data) for call in calls))
    data = calls[1]().data
    seconds = median_seconds(lambda: unpacking.read(data[:32] + b"\xff\xfc" + data[34:]))
    report.row(
        "Report a false length, and read the other records of 300,000 points", f"{1000 * seconds:.0f} ms"
    )


def series_speed(report: Report) -> None:
    def series(samples: int) -> Series:
        values = np.random.default_rng(0).normal(10, 3, (8, samples)).round(2)
        times = np.datetime64("2026-01-01", "ms") + 600_000 * np.arange(samples)
        return Series(times=times, variables=[Variable(name=f"v{n}", values=v) for n, v in enumerate(values)])

    created = datetime(2026, 1, 1, tzinfo=UTC)
    writes = [functools.partial(standard.write, [series(n)], created=created) for n in (30_000, 300_000)]
    tapes = [write() for write in writes]
    report.growth("Write 8 variables of 30,000 samples in the standard series format", *writes)
    report.growth("Read them", *(lambda data=data: list(standard.read(data)) for data in tapes))
    cut = tapes[0][:1000]
    refused = any(isinstance(item, DataError) for item in standard.read(cut))
    seconds = median_seconds(lambda: list(standard.read(cut)))
    report.row("Refuse a cut series tape", f"{1000 * seconds:.1f} ms", target="refused", met=refused)


def section_speed(report: Report) -> None:
    depth = np.arange(1250) * 0.64
    drops = [
        Profile(depth_m=depth, temperature_c=25 - depth / 40, latitude=0, longitude=n / 5) for n in range(500)
    ]
    report.growth("Grid a section of 50 drops", lambda: grid_section(drops[:50]), lambda: grid_section(drops))


def main() -> None:
    fields = netcdf.read((shared_data() / "grids" / "eraint_uvz.nc").read_bytes()).fields
    report = Report("Delta packing, sections and series")
    for title, resolution in (("the file's own resolution", {}), ("steps of 8, 0.125 and 0.125", COARSE)):
        for name, bits in sizes(fields, resolution).items():
            report.row(
                f"Size of z, u, v at {title}. {name}", ", ".join(f"{b:.2f}" for b in bits) + " bits a point"
            )
    packing_speed(report, fields)
    series_speed(report)
    section_speed(report)
    report.finish()


if __name__ == "__main__":
    main()
