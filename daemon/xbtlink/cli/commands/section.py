"""xbtlink section"""

from collections.abc import Iterable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from xbtcodecs.errors import OptionError
from xbtlink.cli.files import Guard, write_file
from xbtlink.cli.problems import Problems, report
from xbtlink.cli.profiles.filters import with_filters
from xbtlink.cli.profiles.inputs import Input, archived_files, read_archived, read_profiles, with_hints
from xbtlink.runtime.progress import track

if TYPE_CHECKING:
    from xbtcodecs.files.hints import Hints
    from xbtcodecs.profile import Profile
    from xbtlink.archive.selection import Selection


class Form(StrEnum):
    NETCDF = "netcdf"
    DELTA = "delta"
    PNG = "png"
    SVG = "svg"
    PDF = "pdf"


_FORMS = {".nc": Form.NETCDF, ".nmc": Form.DELTA, ".png": Form.PNG, ".svg": Form.SVG, ".pdf": Form.PDF}


def _grid(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="The grid")


@with_hints
@with_filters
def section(
    selection: "Selection",
    hints: "Hints",
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .nc, .nmc (delta-packed), .png, .svg or .pdf.")
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE...]", help="Profile files or folders, instead of an archive.", readable=False
        ),
    ] = None,
    archive: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A ship's or a shore station's archive.")
    ] = None,
    to: Annotated[
        Form | None, typer.Option(case_sensitive=False, help="The form, if the name does not say.")
    ] = None,
    no_qc: Annotated[bool, typer.Option("--no-qc", help="Keep flagged samples and drops.")] = False,
    depth_step: Annotated[float, _grid("Metres between rows.", "M")] = 5,
    distance_step: Annotated[
        float | None, _grid("Kilometres between columns. Default: a quarter of the drops' spacing.", "KM")
    ] = None,
    max_depth: Annotated[float | None, _grid("Stop at this depth.", "M")] = None,
    max_gap: Annotated[
        float | None, _grid("Leave a longer gap empty. Default: four times the drops' spacing.", "KM")
    ] = None,
) -> None:
    """Grid a voyage's profiles by distance and depth."""
    from xbtcodecs.grids import netcdf, packed
    from xbtlink.plots import sections as picture
    from xbtlink.section import grid_section

    if bool(files) == bool(archive):
        raise OptionError("give either profile files or --archive")
    if (form := to or _FORMS.get(out.suffix.lower())) is None:
        raise OptionError(f"{out}: expected a name that ends {', '.join(_FORMS)}, or else --to")
    problems = Problems()
    if archive:
        items = _archived(archive, selection, out, problems)
    else:
        Guard(files or ()).check(out)
        items = (i for i in read_profiles(files or (), hints, problems) if selection.matches(i.profile))
    made = grid_section(
        _checked(items, no_qc),
        depth_step_m=depth_step,
        distance_step_km=distance_step,
        max_depth_m=max_depth,
        max_gap_km=max_gap,
    )
    if form in (Form.NETCDF, Form.DELTA):
        write = netcdf.write if form is Form.NETCDF else packed.write
        write_file(out, write([made.field], made.attributes))
    else:
        write_file(out, picture.draw(made, form))
    depth, distance = made.field.axes
    report(
        f"{out}: {len(made.drops_km)} drops over {made.drops_km[-1]:.0f} km, to {depth.values[-1]:g} m: "
        f"{len(distance)} by {len(depth)} points"
    )
    problems.exit_if_any()


def _archived(archive: Path, selection: "Selection", out: Path, problems: Problems) -> Iterator[Input]:
    from xbtlink.archive.catalogue import Catalogue

    with Catalogue(archive) as catalogue:
        entries = catalogue.entries(selection)
        Guard(archived_files(archive, entries)).check(out)
        for entry, item in read_archived(archive, catalogue, track(entries, "Reading"), problems):
            # B2 and B3 carry no call sign, and two such ships must not make one track.
            yield item._replace(profile=item.profile.replace(call_sign=item.profile.call_sign or entry.ship))


def _checked(items: Iterable[Input], no_qc: bool) -> Iterator["Profile"]:
    from xbtlink.qc import assess
    from xbtlink.qc.strays import OFF_THE_TRACK, strays_among
    from xbtlink.qc.voyage import find_neighbours
    from xbtlink.section import why_left_out

    kept, items = [], list(items)
    alone = [one if no_qc or one.quality else assess(one) for _, one, _ in track(items, "Checking")]
    for (name, profile, _), (before, after) in zip(
        track(items, "Comparing"), find_neighbours(alone), strict=True
    ):
        if no_qc:
            profile = profile.replace(flags=None, quality=None)
        elif profile.quality is None:
            profile = assess(profile, before=before, after=after)
        if reason := why_left_out(profile):
            report(f"{name}: left out. {reason}")
        else:
            kept.append(Input(name, profile))
    strays = set() if no_qc else strays_among([item.profile for item in kept])
    for place, (name, profile, _) in enumerate(kept):
        if place in strays:
            report(f"{name}: left out. {OFF_THE_TRACK}")
        else:
            yield profile
