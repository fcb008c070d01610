"""Quality control on real drops: what it catches, what it leaves alone, and how long it takes."""

import json
import statistics
import tempfile
from collections import Counter
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.report import Report, median_seconds, shared_data
from tests.support.seas import SEAS, sea, write_atlas
from xbtcodecs.files.formats import read_any
from xbtcodecs.files.hints import Hints
from xbtcodecs.messages.packing import pack, unpack
from xbtcodecs.profile import Flag, Profile, Verdict
from xbtlink.qc import QcSettings, assess, why_drop_another
from xbtlink.qc.settings import Code
from xbtlink.qc.voyage import find_neighbours

RAILS_C = (35.5, -2.52)
DEFAULTS = QcSettings()
GTSPP_ONLY = QcSettings(
    skip=set(Code) - {Code.RANGE, Code.ENVELOPE, Code.GRADIENT, Code.SPIKE, Code.SURFACE},
    limits={
        "spike_c": 100,
        "envelope": ((25, 37), (100, 36), (150, 34), (200, 33), (300, 29), (1100, 27), (3000, 18)),
    },
)


def read(path):
    """Without the source's flags, so that every flag measured is our own."""
    return [profile.replace(flags=None) for profile in read_any(path.read_bytes(), Hints())]


def faults(profile):
    return [
        finding for finding in profile.quality.findings if finding.code not in (Code.SURFACE, Code.ENDS_EARLY)
    ]


def flags_between(profile, top_m, bottom_m=np.inf):
    return profile.flags[(profile.depth_m > top_m) & (profile.depth_m <= bottom_m)]


def clean(profile, top_m=3.6, bottom_m=np.inf):
    return bool((flags_between(profile, top_m, bottom_m) == Flag.GOOD).all())


def as_message(profile):
    return unpack(pack(assess(profile), "C3", max_bytes=335).data, profile.time + timedelta(hours=1))


def with_neighbours(profiles, settings=DEFAULTS):
    """As `xbtlink qc` judges them."""
    sides = find_neighbours([assess(profile, settings) for profile in profiles])
    return [
        assess(p, settings, before=before, after=after)
        for p, (before, after) in zip(profiles, sides, strict=True)
    ]


def first_of_break(temperature_c):
    """From the first sample on a rail, climb while the steps are over 0.05 °C, or warm by over 0.01 °C."""
    first = int(np.isin(temperature_c, RAILS_C).argmax())
    while first and (
        temperature_c[first] in RAILS_C
        or abs(temperature_c[first] - temperature_c[first - 1]) > 0.0501
        or temperature_c[first] - temperature_c[first - 1] > 0.0101
    ):
        first -= 1
    return first + 1 if first else 0


def breaks(report, whole):
    railed = [profile for profile in whole if profile.temperature_c[-1] in RAILS_C]
    firsts = [first_of_break(profile.temperature_c) for profile in railed]

    def passed(checked):
        return sum(int(p.usable()[first:].sum()) for p, first in zip(checked, firsts, strict=True))

    checked = [assess(profile) for profile in railed]
    total = sum(len(profile) - first for profile, first in zip(railed, firsts, strict=True))
    report.row(
        f"Samples passed, of {total:,} on a rail or its ramp in {len(railed)} drops",
        str(passed(checked)),
        baseline=f"{passed([assess(profile, GTSPP_ONLY) for profile in railed]):,}",
        target="0",
        met=passed(checked) == 0,
    )
    lost_m = [
        profile.depth_m[first] - faults(profile)[0].top_m
        for profile, first in zip(checked, firsts, strict=True)
        if len(faults(profile)) == 1
    ]
    report.row(
        "Water given up above a break: median, 95th percentile",
        f"{np.median(lost_m):.1f} m, {np.percentile(lost_m, 95):.1f} m",
    )


def good_water(report, top):
    checked = with_neighbours(top)
    share = statistics.mean(map(clean, checked))
    report.row(
        f"Top 800 m: drops with nothing flagged below 3.6 m, of {len(top)}",
        f"{sum(map(clean, checked))} ({share:.1%})",
        baseline=f"{statistics.mean(clean(assess(profile, GTSPP_ONLY)) for profile in top):.1%}",
        target="≥ 90%",
        met=share >= 0.9,
    )
    kinds = Counter(faults(profile)[0].code for profile in checked if faults(profile))
    report.row("The others, by first finding", ", ".join(f"{n} {code}" for code, n in kinds.most_common()))
    passing = [name for name in SEAS if all(clean(assess(sea(*SEAS[name], seed))) for seed in range(10))]
    named = ("Gulf at 35 °C", "polar inversion", "300 m mixed layer")
    count = len(set(named) & set(passing))
    report.row("Simulated " + ", ".join(named), f"{count} pass", target="3", met=count == 3)
    report.row(f"Simulated seas with nothing flagged, of {len(SEAS)}", str(len(passing)))
    return [profile for profile, result in zip(top, checked, strict=True) if clean(result)]


def gtspp_labels(report, data):
    path = data / "profiles" / "gtspp_flagged.jsonl"
    drops, labels = read(path), [json.loads(line)["expert_flags"] for line in path.read_text().splitlines()]
    ours, theirs = with_neighbours(drops), with_neighbours(drops, GTSPP_ONLY)

    def marked(flags):
        return [np.isin(label, flags) & (drop.depth_m > 4) for drop, label in zip(drops, labels, strict=True)]

    def rejected(checked, masks):
        return ~np.concatenate([drop.usable()[mask] for drop, mask in zip(checked, masks, strict=True)])

    for word, flags, target, least, most in (
        ("bad", (3, 4), "≥ 70%", 0.7, 1),
        ("good", (1, 2), "≤ 4%", 0, 0.04),
    ):
        found = rejected(ours, marked(flags))
        report.row(
            f"GTSPP's labels: rejected, of {found.size:,} {word} samples below 4 m in {len(drops)} drops",
            f"{found.sum():,} ({found.mean():.1%})",
            baseline=f"{rejected(theirs, marked(flags)).mean():.1%}",
            target=target,
            met=least <= found.mean() <= most,
        )

    def too_deep(checked):
        pairs = zip(checked, marked((3, 4)), strict=True)
        return [(drop.quality.good_to_m or 0) > drop.depth_m[bad][0] + 50 for drop, bad in pairs if bad.any()]

    report.row(
        f"Called good over 50 m too deep, of {len(too_deep(ours))} bad drops",
        str(sum(too_deep(ours))),
        baseline=str(sum(too_deep(theirs))),
        target="≤ 1",
        met=sum(too_deep(ours)) <= 1,
    )


def voyages(report, whole):
    """Nothing labels these, so the lines of the file are given, to be plotted."""
    checked = with_neighbours(whole)
    for code in Code.POSITION, Code.SPEED, Code.BULGE, Code.NEIGHBOURS:
        lines = [n for n, drop in enumerate(checked, start=1) if code in {f.code for f in faults(drop)}]
        report.row(
            f"Real voyages: lines with a finding of {code}, of {len(whole)}", ", ".join(map(str, lines))
        )
    pairs = zip(whole, find_neighbours(checked), strict=True)
    advised = sum(bool(why_drop_another(assess(drop, before=before))) for drop, (before, _) in pairs)
    report.row("Real voyages: another probe is advised aboard", str(advised))


def slow_leaks(report, whole):
    """One drop at a time gains 1 °C in each 100 m, below a random depth from 100 to 600 m."""
    alone, chance = [assess(profile) for profile in whole], np.random.default_rng(0)
    late_m = {"with its neighbours": [], "alone": []}
    for drop, (before, after) in zip(alone, find_neighbours(alone), strict=True):
        if (drop.quality.good_to_m or 0) < 700:
            continue
        sound = drop.select(drop.depth_m <= drop.quality.good_to_m).replace(flags=None, quality=None)
        top_m = chance.uniform(100, 600)
        leaking = sound.replace(
            temperature_c=(sound.temperature_c + (sound.depth_m - top_m).clip(0) / 100).round(2)
        )
        for found_m, checked in zip(
            late_m.values(), (assess(leaking, before=before, after=after), assess(leaking)), strict=True
        ):
            found_m.append(np.inf if checked.usable()[-1] else (checked.quality.good_to_m or 0) - top_m)
    for name, found_m in late_m.items():
        found_m = np.array(found_m)
        shares = [np.mean(found) for found in (found_m < np.inf, found_m <= 50, found_m < -100)]
        report.row(
            f"Slow leak in {len(found_m)} drops, {name}: rejected; within 50 m; over 100 m early",
            ", ".join(f"{share:.0%}" for share in shares),
            target="" if name == "alone" else "≥ 60%",
            met=None if name == "alone" else shares[1] >= 0.6,
        )


def labelled(report, data):
    landed, leaking = map(assess, read(data / "profiles" / "expert_flagged.jsonl"))
    found = faults(landed)[0]
    met = found.code == Code.HIT_BOTTOM and abs(found.top_m - 274) <= 10 and not landed.usable()[-1]
    report.row("CSIRO's bottom hit", f"{found.code} at {found.top_m:.0f} m", target="274 ± 10 m", met=met)
    top_m = faults(leaking)[0].top_m
    met = 774 <= top_m <= 864 and (flags_between(leaking, top_m) == Flag.BAD).all()
    met = bool(met) and clean(leaking, 3.6, top_m - 0.1)
    report.row("CSIRO's leak: clean above, bad from", f"{top_m:.0f} m", target="774 to 864 m", met=met)

    turo = {path.name[:7]: read(path)[0] for path in (data / "turo").glob("*.nc")}

    def nicks(settings):
        profile = assess(turo["drop003"], settings)
        return int((~profile.usable()[profile.depth_m.searchsorted([250, 580, 755, 990])]).sum())

    count = nicks(QcSettings())
    report.row(
        "drop003: spikes flagged", str(count), baseline=str(nicks(GTSPP_ONLY)), target="4", met=count == 4
    )
    count = int((flags_between(assess(turo["drop002"]), 4, 1080) != Flag.GOOD).sum())
    report.row("drop002: samples flagged from 4 to 1,080 m", str(count), target="0", met=count == 0)
    # Each break is taken from the first warming of over 0.03 °C in one sample, in the last 100 samples.
    for name in ("drop004", "FK001_X"):
        profile = assess(turo[name])
        first = len(profile) - 99 + int((np.diff(profile.temperature_c[-100:]) > 0.03).argmax())
        count = int(profile.usable()[first:].sum())
        case = f"{name.removesuffix('_X')}: samples passed, of the break's {len(profile) - first}"
        report.row(case, str(count), target="0", met=count == 0)


def injected(report, good):
    """Faults of known place, added to real drops that had none."""
    chance = np.random.default_rng(0)
    between = chance.uniform
    shapes = {
        "spike of 0.5 to 5 °C": lambda t, n: t + chance.choice([-1, 1]) * between(0.5, 5) * (n == 0),
        "nick of 1 to 4 °C": lambda t, n: t + between(1, 4) * np.exp(-n / between(8, 40)),
        "sudden leak of 1 to 4 °C": lambda t, n: t + between(1, 4),
        "noise of 0.2 °C": lambda t, n: t + chance.normal(0, 0.2, len(n)),
        "bottom with a jolt of 0.3 °C": lambda t, n: t[0] + 0.0002 * n + 0.3 * (n == 0),
        "bottom with no jolt": lambda t, n: t[0] + 0.0002 * n,
    }
    for name, shape in shapes.items():
        found = 0
        for profile in good:
            at, temperature_c = int(chance.integers(60, len(profile) - 60)), profile.temperature_c.copy()
            temperature_c[at:] = shape(temperature_c[at:], np.arange(len(profile) - at)).round(2)
            found += not assess(profile.replace(temperature_c=temperature_c)).usable()[at : at + 30].all()
        report.row(f"Added {name}: rejected within 20 m", f"{found / len(good):.0%}")


def thinned(report, good):
    sent = [as_message(profile) for profile in good]
    count = sum(not clean(assess(profile)) for profile in sent)
    report.row(f"Clean drops that gain a flag ashore, as C3, of {len(sent)}", str(count))
    return sent


def climatology(report, data, good):
    """The sample climatology has 4° cells and no standard deviation, so the assumed one applies."""
    mean_c = np.fromfile(data / "climatology" / "lev_t.bin", ">f4").reshape(12, 15, 40, 90)[:, :8]
    axes = (25, 85, 170, 290, 455, 670, 935, 1250), -78 + 4 * np.arange(40), 2 + 4 * np.arange(90)
    with tempfile.TemporaryDirectory() as folder:
        path = write_atlas(Path(folder) / "atlas.nc", np.where(mean_c == 0, np.nan, mean_c), *axes)
        settings = QcSettings(climatology=path)
        worst = Counter(
            max(
                (f.flag for f in faults(assess(p, settings)) if f.code == Code.CLIMATOLOGY), default=Flag.GOOD
            )
            for p in good
        )
    report.row(
        f"Against a 4° climatology, of {len(good)} clean drops: remarked on, rejected in part",
        f"{worst[Flag.PROBABLY_GOOD]}, {worst[Flag.PROBABLY_BAD]}",
    )


def speed(report, whole, sent):
    for case, profiles, target_ms in (("whole drop", whole, 3), ("thinned profile", sent, None)):
        times_ms = [1e3 * median_seconds(partial(assess, profile), 5) for profile in profiles]
        baseline_ms = [1e3 * median_seconds(partial(assess, profile, GTSPP_ONLY), 1) for profile in profiles]
        report.row(
            f"Time for a {case}: median, slowest",
            f"{statistics.median(times_ms):.2f} ms, {max(times_ms):.2f} ms",
            baseline=f"{statistics.median(baseline_ms):.2f} ms",
            target=f"≤ {target_ms} ms" if target_ms else "",
            met=max(times_ms) <= target_ms if target_ms else None,
        )
    sides = find_neighbours([assess(profile) for profile in whole])
    times_ms = [
        1e3 * median_seconds(partial(assess, profile, before=before, after=after), 5)
        for profile, (before, after) in zip(whole, sides, strict=True)
    ]
    report.row(
        "Time for a whole drop with its neighbours: median, slowest",
        f"{statistics.median(times_ms):.2f} ms, {max(times_ms):.2f} ms",
        target="≤ 5 ms",
        met=max(times_ms) <= 5,
    )
    empty = [Profile(depth_m=np.arange(len(t)) + 5, temperature_c=t) for t in ([], [12], [np.nan] * 900)]
    count = sum(assess(profile).quality.verdict is Verdict.DROP_AGAIN for profile in empty)
    report.row(
        "Empty, one-sample and all-missing: drop another probe", str(count), target="3", met=count == 3
    )


def main():
    data = shared_data()
    report = Report("Quality control (baseline: the GTSPP tests alone)")
    whole = read(data / "profiles" / "whole.jsonl")
    breaks(report, whole)
    good = good_water(report, read(data / "profiles" / "top800m.jsonl"))
    gtspp_labels(report, data)
    voyages(report, whole)
    slow_leaks(report, whole)
    labelled(report, data)
    injected(report, good)
    sent = thinned(report, good)
    climatology(report, data, good)
    speed(report, whole, sent)
    report.finish()


if __name__ == "__main__":
    main()
