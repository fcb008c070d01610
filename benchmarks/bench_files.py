"""Reading text formats beside numpy.loadtxt, writing netCDF beside bare netCDF4, and what --help imports."""

import re
import statistics
import subprocess
import sys
from collections.abc import Callable
from functools import partial

import netCDF4
import numpy as np

import xbtcodecs
from benchmarks.report import Report, median_seconds, shared_data

MOST_TIMES_LOADTXT = 3
EDF_FILES = ("EX1105_XBT40_110902.EDF", "T5_00003.EDF", "T5_XBT1_CAST_06.edf", "C3_00010.EDF")


def in_turns(ours: Callable[[], object], baseline: Callable[[], object]) -> tuple[float, float]:
    """Median seconds of each, taken alternately so that a busy spell slows both."""
    pairs = [(median_seconds(ours, 5), median_seconds(baseline, 5)) for _ in range(21)]
    return statistics.median(a for a, _ in pairs), statistics.median(b for _, b in pairs)


def reading(report: Report, case: str, data: bytes, **layout: object) -> None:
    """We start from the whole file's bytes, and recognise it. numpy gets its data rows, already split."""
    samples = sum(map(len, xbtcodecs.read(data)))
    rows = [re.sub("^D", "", line) for line in data.decode("latin-1").splitlines()[-samples:]]
    ours, baseline = in_turns(partial(xbtcodecs.read, data), partial(np.loadtxt, rows, **layout))
    report.row(
        f"Read {case}, {samples} samples",
        f"{ours * 1000:.2f} ms, {ours / baseline:.1f}×",
        baseline=f"numpy.loadtxt {baseline * 1000:.2f} ms",
        target=f"≤ {MOST_TIMES_LOADTXT}×",
        met=ours <= MOST_TIMES_LOADTXT * baseline,
    )


def bare_netcdf(profile: xbtcodecs.Profile) -> None:
    dataset = netCDF4.Dataset("memory", "w", format="NETCDF3_CLASSIC", memory=1)
    dataset.createDimension("depth", len(profile))
    dataset.createVariable("depth", "f4", ("depth",))[:] = profile.depth_m
    dataset.createVariable("temperature", "f4", ("depth",))[:] = profile.temperature_c
    dataset.close()


def writing(report: Report, profile: xbtcodecs.Profile, format: str) -> None:
    ours, baseline = in_turns(partial(xbtcodecs.write, profile, None, format), partial(bare_netcdf, profile))
    report.row(
        f"Write `{format}`, {len(profile)} points",
        f"{ours * 1000:.2f} ms",
        baseline=f"netCDF4, two variables and no attributes, {baseline * 1000:.2f} ms",
    )


def help_imports(report: Report) -> None:
    command = [sys.executable, "-X", "importtime", "-m", "xbtlink", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    heavy = sorted(imported & {"numpy", "netCDF4"})
    report.row(
        "`xbtlink --help` imports",
        " and ".join(heavy) or "neither",
        target="neither numpy nor netCDF4",
        met="typer" in imported and not heavy,
    )


def main() -> None:
    data, report = shared_data(), Report("Profile files")
    for name in EDF_FILES:
        reading(report, f"EDF `{name}`", (data / "edf" / name).read_bytes())
    (drop,) = xbtcodecs.read(data / "turo" / "drop002.nc")
    for format in ("csv", "csiro"):
        reading(report, f"`{format}`", xbtcodecs.write(drop, None, format), delimiter=",")
    reading(report, "`table`", xbtcodecs.write(drop, None, "table"), delimiter=",")
    xctd = (data / "other_formats" / "XCTD-0S1120220617_1m.CTD").read_bytes()
    reading(report, "TSK XCTD", xctd, delimiter=",", usecols=range(6))
    voyage = xbtcodecs.write(xbtcodecs.read(data / "profiles" / "whole.jsonl")[:20], None, "tidy")
    reading(report, "`tidy`, 20 drops", voyage, delimiter=",", dtype=object)
    sent = xbtcodecs.unpack(xbtcodecs.pack(drop, "C2", max_bytes=335), "2016-03-01")
    for format in ("netcdf", "cf"):
        writing(report, sent, format)
    help_imports(report)
    report.finish()


if __name__ == "__main__":
    main()
