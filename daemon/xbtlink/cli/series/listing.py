"""What `xbtlink series` prints."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from xbtcodecs.earth import format_position
from xbtcodecs.profile import Flag
from xbtcodecs.series.series import Series, Variable
from xbtlink.runtime.wording import aligned, counted
from xbtlink.weather.archive import SeriesEntry
from xbtlink.weather.edits import Edit
from xbtlink.weather.spectrum import Spectrum

_OUTCOMES = {
    "known": "already there",
    "replaced": "replacing others, which are kept as superseded",
    "outranked": "kept as superseded, since better ones are there",
}


def import_summary(name: str, counts: Counter[str]) -> str:
    new = counted(counts["new"], "new sample")
    return "; ".join(
        [f"{name}: {new}", *(f"{counts[key]} {words}" for key, words in _OUTCOMES.items() if counts[key])]
    )


def catalogue_lines(entries: Sequence[SeriesEntry], *, with_variables: bool) -> Iterator[str]:
    rows: list[Sequence[str]] = [
        ("series", "first (UTC)", "last (UTC)", "samples", "variables", "edits", "position")
    ]
    for entry in entries:
        times = (f"{time:%Y-%m-%d %H:%M}" for time in (entry.first, entry.last))
        counts = map(str, (entry.samples, len(entry.header.variables), entry.edits))
        rows.append((entry.name, *times, *counts, _position(entry.header)))
    yield from aligned(rows)
    for entry in entries if with_variables else ():
        yield ""
        yield from aligned(
            [(entry.name, "units"), *((f"  {v.name}", v.units) for v in entry.header.variables)]
        )


def edit_lines(edits: Mapping[str, Sequence[Edit]]) -> Iterator[str]:
    rows: list[Sequence[str]] = [("series", "time", "variable", "original", "value", "flag", "made", "note")]
    for name, own in edits.items():
        for edit in own:
            time = np.datetime_as_string(np.datetime64(edit.time_ms, "ms"), timezone="UTC").replace(
                ".000", ""
            )
            values = ("" if number is None else f"{number:.10g}" for number in (edit.original, edit.value))
            flag = "restored" if edit.flag is None else Flag(edit.flag).name.lower().replace("_", "-")
            rows.append((name, time, edit.variable, *values, flag, edit.made, edit.note))
    return aligned(rows)


def peak_lines(spectrum: Spectrum, series: Series, variable: Variable) -> Iterator[str]:
    yield f"{series.station}: {variable.name}, with values for {spectrum.coverage:.0%} of the time"
    rows = [(peak.period, f"{peak.amplitude:.3g} {variable.units}") for peak in spectrum.peaks]
    yield from aligned([("period", "amplitude"), *rows]) if rows else ["no peak"]


def spectrum_csv(spectrum: Spectrum) -> bytes:
    rows = zip(spectrum.frequency_hz.tolist(), spectrum.density.tolist(), strict=True)
    lines = (f"{hz:.8g},{1 / hz / 3600:.8g},{density:.6g}\n" for hz, density in rows)
    return ("frequency_hz,period_h,power_density\n" + "".join(lines)).encode()


def _position(series: Series) -> str:
    if series.latitude is None or series.longitude is None:
        return "moving" if "latitude" in series else "unknown"
    return format_position(series.latitude, series.longitude, 3)
