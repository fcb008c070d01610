"""Error against bytes, for the optimal decimator and the dense message, beside their peers.

Every figure is for whole messages, and errors are measured after decoding. For the top 800 m, flagged samples
are kept and every sample counts. Whole drops have their faults, so they are checked and packed as a ship
does it. `--whole` measures only those, and `--chart FILE` draws error against bytes instead.
"""

import argparse
import json
import lzma
import time
import timeit
from functools import partial
from typing import NamedTuple

import numpy as np
import pcodec
from pcodec import standalone

from benchmarks.report import Report, shared_data
from benchmarks.train_dense import HELD_OUT
from xbtcodecs.files import jsonl
from xbtcodecs.messages.packing import pack, unpack
from xbtcodecs.messages.txdata import GRID
from xbtcodecs.packets.tariff import Tariff
from xbtlink.qc import assess

ARGOS, PARCEL = 116, 335
DP = "douglas-peucker"
CREDITS = Tariff(step_bytes=50, packet_bytes=340, overhead_bytes=5)


class Results(NamedTuple):
    """One value for each drop."""

    bytes: np.ndarray
    error_c: np.ndarray
    rms_c: np.ndarray
    pack_s: np.ndarray
    unpack_s: np.ndarray


def load(name):
    lines = (shared_data() / "profiles" / name).read_text().splitlines()
    return [jsonl.from_record(json.loads(line)) for line in lines]


def measure(profiles, format, **options):
    rows = []
    for profile in profiles:
        start = time.process_time()
        data = pack(profile, format, use_flags=False, **options).data
        packed = time.process_time()
        back = unpack(data, profile.time)
        unpacked = time.process_time()
        errors = np.interp(profile.depth_m, back.depth_m, back.temperature_c) - profile.temperature_c
        worst_c = round(np.abs(errors).max(), 6)
        if len(data) > options.get("max_bytes", np.inf) or (
            format == "dense" and worst_c > back.error_bound_c
        ):
            raise SystemExit(f"{profile.call_sign} {profile.time}: the budget or the stated bound is broken")
        rows.append((len(data), worst_c, np.sqrt(np.mean(errors**2)), packed - start, unpacked - packed))
    return Results(*np.array(rows).T)


def peers_bytes(profile):
    """General compressors on the samples alone, in hundredths, each with the settings that suited it best."""
    values = np.rint(profile.temperature_c * 100).astype(np.int16)
    config = pcodec.ChunkConfig(compression_level=12)
    changes = np.diff(values, prepend=values[0])
    narrow = changes.astype(np.int8) if np.abs(changes).max() < 128 else changes
    filters = [{"id": lzma.FILTER_LZMA2, "preset": 6, "dict_size": 4096, "lc": 0, "pb": 0}]
    raw = lzma.compress(narrow.tobytes(), lzma.FORMAT_RAW, filters=filters)
    return len(standalone.simple_compress(values, config)), len(raw)


def slowest_ms(profiles, results, field, format, **options):
    """Load on the machine lengthens single timings, so the five slowest drops get the best of five more."""
    times = []
    for index in getattr(results, field).argsort()[-5:]:
        call = partial(pack, profiles[index], format, use_flags=False, **options)
        if field == "unpack_s":
            call = partial(unpack, call().data, profiles[index].time)
        times.append(min(timeit.repeat(call, timer=time.process_time, repeat=5, number=1)))
    return max(times) * 1000


def sizes(report, label, part, runs, peers):
    def median(case, field="error_c"):
        return np.median(getattr(runs[case], field)[part])

    for count, budget in (30, ARGOS), (103, PARCEL):
        ours, theirs = median(("C2", budget)), median((DP, budget))
        report.row(
            f"C2, {count} points, median worst error{label}",
            f"{ours:.3f} °C, {ours / theirs:.2f} of it",
            baseline=f"Douglas-Peucker {theirs:.3f} °C",
            target="0.65 of it",
            met=ours <= 0.65 * theirs,
        )
    errors = runs["dense", PARCEL].error_c[part]
    report.row(
        f"dense, {PARCEL} bytes, drops within 0.01 °C{label}",
        f"{(errors <= 0.01).mean():.1%}; {(errors == 0).mean():.0%} lossless",
        baseline=f"Douglas-Peucker {(runs[DP, PARCEL].error_c[part] <= 0.01).mean():.1%}",
        target="99%",
        met=(errors <= 0.01).mean() >= 0.99,
    )
    errors = runs["dense", ARGOS].error_c[part]
    report.row(
        f"dense, {ARGOS} bytes, median worst error{label}",
        f"{np.median(errors):.3f} °C; mean {errors.mean():.3f}; rms {median(('dense', ARGOS), 'rms_c'):.3f}",
        baseline=f"Douglas-Peucker {median((DP, ARGOS)):.3f} °C; rms {median((DP, ARGOS), 'rms_c'):.3f}",
        target="0.04 °C",
        met=np.median(errors) <= 0.04,
    )
    size = median(("dense", None), "bytes")
    report.row(
        f"dense, lossless, median size{label}",
        f"{size:.0f} bytes",
        baseline="C3 {:.0f}; samples alone: pcodec {:.0f}, xz {:.0f}".format(*np.median(peers[part], axis=0)),
        target="345 bytes",
        met=size <= 345,
    )


def table():
    profiles = load("top800m.jsonl")
    runs = {("dense", None): measure(profiles, "dense")}
    for budget in ARGOS, PARCEL:
        runs["dense", budget] = measure(profiles, "dense", max_bytes=budget)
        runs["C2", budget] = measure(profiles, "C2", max_bytes=budget)
        runs[DP, budget] = measure(profiles, "C2", max_bytes=budget, method=DP)
    peers = np.array([(24 + 3 * len(profile), *peers_bytes(profile)) for profile in profiles])
    ships = np.array([profile.call_sign for profile in profiles])
    unseen = np.isin(ships, HELD_OUT)

    report = Report(f"Messages: the top 800 m of {len(profiles)} real drops")
    sizes(report, "", slice(None), runs, peers)
    sizes(report, f" ({unseen.sum()} drops of ships held out)", unseen, runs, peers)
    ours, theirs = (measure(profiles, "C3", method=method) for method in (None, DP))
    report.row(
        "C3 at 0.05 °C, median size; drops within it",
        f"{np.median(ours.bytes):.0f} bytes; {(ours.error_c <= 0.05).mean():.1%}",
        baseline=f"Douglas-Peucker {np.median(theirs.bytes):.0f}; {(theirs.error_c <= 0.05).mean():.1%}",
    )
    for ship in np.unique(ships):
        size, error_c = (
            np.median(each[ships == ship])
            for each in (runs["dense", None].bytes, runs["dense", ARGOS].error_c)
        )
        report.row(
            f"dense, {ship}{', held out' * (ship in HELD_OUT)}: lossless; at {ARGOS} bytes",
            f"{size:.0f} bytes; {error_c:.2f} °C",
            baseline=f"pcodec {np.median(peers[ships == ship, 1]):.0f}",
        )
    for (format, budget), results in runs.items():
        room = f"{budget} bytes" if budget else "lossless"
        for field, limit_ms in ("pack_s", 250), ("unpack_s", 15):
            if format == "dense" or (format, field) == ("C2", "pack_s"):
                slowest = slowest_ms(profiles, results, field, format, max_bytes=budget)
                median = np.median(getattr(results, field)) * 1000
                report.row(
                    f"{field[:-2].capitalize()} {format}, {room}: median, slowest",
                    f"{median:.1f}, {slowest:.1f} ms",
                    baseline=f"Douglas-Peucker {np.median(runs[DP, budget].pack_s) * 1000:.1f} ms"
                    if format == "C2"
                    else "",
                    target=f"{limit_ms} ms",
                    met=max(median, slowest) <= limit_ms,
                )
    whole_drops(report)
    report.finish()


def as_sent(profiles, format, **options):
    """Each message's size, and its worst error at the samples that passed quality control.

    Samples that are deeper than a C message can go are not held against it.
    """
    rows = []
    for profile in profiles:
        data = pack(profile, format, **options).data
        back = unpack(data, profile.time)
        sound, came = profile.usable(), np.isfinite(back.temperature_c)
        if format != "dense":
            sound &= profile.depth_m <= GRID.max_depth_m
        line_c = np.interp(profile.depth_m[sound], back.depth_m[came], back.temperature_c[came])
        rows.append((len(data), round(np.abs(line_c - profile.temperature_c[sound]).max(), 4)))
    return np.array(rows).T


def whole_drops(report):
    profiles = [assess(profile) for profile in load("whole.jsonl")]
    messages = [pack(profile, "dense").data for profile in profiles]
    exact = sum(
        np.array_equal(unpack(data, profile.time).temperature_c, profile.temperature_c, equal_nan=True)
        for data, profile in zip(messages, profiles, strict=True)
    )
    size = np.array(list(map(len, messages)))
    unseen = np.isin([profile.call_sign for profile in profiles], HELD_OUT)
    report.row(
        "Whole drops: equal in every sample after dense with no limit",
        f"{exact} of {len(profiles)}; median {np.median(list(map(len, profiles))):.0f} samples",
        target="all",
        met=exact == len(profiles),
    )
    report.row(
        "Whole drops, lossless: median, 90th percentile and largest size",
        "{:.0f}, {:.0f}, {:.0f} bytes".format(*np.percentile(size, (50, 90, 100)))
        + f"; ships held out {np.median(size[unseen]):.0f}",
        baseline="samples alone: pcodec {:.0f}, xz {:.0f}".format(
            *np.median(list(map(peers_bytes, profiles)), 0)
        ),
    )
    report.row(
        "Whole drops, lossless: within one, two and three parcels",
        ", ".join(f"{(size <= count * PARCEL).mean():.1%}" for count in (1, 2, 3)),
    )
    sound = [profile for profile in profiles if profile.usable().sum() >= 2]
    for budget in ARGOS, PARCEL:
        theirs, points, dense = (
            as_sent(sound, format, max_bytes=budget, method=method)[1]
            for format, method in (("C2", DP), ("C2", None), ("dense", None))
        )
        report.row(
            f"{len(sound)} whole drops with sound samples, {budget} bytes: median worst error",
            f"C2 {np.median(points):.3f} °C; dense {np.median(dense):.3f} °C, "
            f"{(dense <= 0.01).mean():.1%} within 0.01 °C and {(dense == 0).mean():.0%} exact",
            baseline=f"Douglas-Peucker {np.median(theirs):.3f} °C",
        )
    for format in "C3", "dense":
        plain, filled = (as_sent(sound[::4], format, tolerance_c=0.05, tariff=one) for one in (None, CREDITS))
        prices = [[CREDITS.price(int(size)) for size in sizes] for sizes, _ in (plain, filled)]
        report.row(
            f"Every fourth of them, {format} at 0.05 °C, billed by 50 bytes: mean worst error",
            f"{filled[1].mean():.3f} °C for {np.mean(prices[1]):.0f} billed bytes",
            baseline=f"not filled: {plain[1].mean():.3f} °C for {np.mean(prices[0]):.0f}",
            target="the same price",
            met=prices[0] == prices[1],
        )


def chart(path):
    import matplotlib.pyplot as plt

    profiles = [profile for profile in load("top800m.jsonl") if profile.call_sign in HELD_OUT]
    budgets = (50, 65, 85, ARGOS, 160, 230, PARCEL, 400)
    figure, axes = plt.subplots(figsize=(8, 4.6), layout="constrained")
    for label, colour, format, method in (
        ("C2, Douglas-Peucker", "#777777", "C2", DP),
        ("C2, optimal", "#d55e00", "C2", None),
        ("dense", "#0072b2", "dense", None),
    ):
        errors = [measure(profiles, format, max_bytes=budget, method=method).error_c for budget in budgets]
        low, middle, high = np.percentile(errors, (10, 50, 90), axis=1)
        axes.plot(budgets, middle, "o-", color=colour, label=label, markersize=4, clip_on=False)
        axes.fill_between(budgets, low, high, color=colour, alpha=0.15, linewidth=0)
    for budget, name in (ARGOS, "one Argos message"), (PARCEL, "one Iridium parcel"):
        axes.axvline(budget, color="black", linewidth=0.6, linestyle=":")
        axes.text(budget + 3, 1.3, name, fontsize=9, va="top")
    axes.set_yscale("symlog", linthresh=0.01, linscale=0.3)
    ticks = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1)
    axes.set_yticks(ticks, [f"{tick:g}" if tick else "lossless" for tick in ticks])
    axes.set(xlabel="Budget for the whole message, bytes", ylabel="Worst error in a drop, °C", ylim=(0, 1.5))
    axes.set_title(
        f"Median and 10th to 90th percentile of {len(profiles)} drops from ships held out", fontsize=10
    )
    axes.legend(loc="upper center", bbox_to_anchor=(0.6, 0.92), frameon=False)
    axes.grid(axis="y", alpha=0.25)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chart", metavar="FILE")
    parser.add_argument("--whole", action="store_true")
    options = parser.parse_args()
    if options.chart:
        chart(options.chart)
    elif options.whole:
        whole_drops(report := Report("Messages: whole real drops"))
        report.finish()
    else:
        table()
