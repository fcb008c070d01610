"""xbtlink plot"""

from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from xbtcodecs.errors import OptionError
from xbtlink.cli.files import Folder, Guard, write_file
from xbtlink.cli.problems import Problems
from xbtlink.cli.profiles.filters import with_filters
from xbtlink.cli.profiles.inputs import Input, read_profiles, with_hints
from xbtlink.cli.profiles.outputs import stem_for
from xbtlink.runtime.errors import StoreError
from xbtlink.runtime.progress import track

if TYPE_CHECKING:
    from xbtcodecs.files.hints import Hints
    from xbtlink.archive.selection import Selection
    from xbtlink.plots.profiles import Drop


class Picture(StrEnum):
    PNG = "png"
    SVG = "svg"


@with_hints
@with_filters
def plot(
    selection: "Selection",
    hints: "Hints",
    out: Annotated[
        Path, typer.Option(metavar="PATH", help="A .png or .svg file for them all, or a folder for one each.")
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE...]",
            help="Profile files or folders. A message among them is drawn on the trace that it came from.",
            readable=False,
        ),
    ] = None,
    to: Annotated[
        Picture, typer.Option(case_sensitive=False, help="The kind of picture in a folder.")
    ] = Picture.PNG,
    no_qc: Annotated[
        bool, typer.Option("--no-qc", help="Do not check profiles that have no verdict yet.")
    ] = False,
    archive: Annotated[Path | None, typer.Option(metavar="DIR", help="Draw this archive's drops.")] = None,
) -> None:
    """Draw profiles with their flags and the points that were sent."""
    from xbtlink.archive.selection import EVERYTHING
    from xbtlink.plots.profiles import Drop, draw, with_their_messages

    if not files and archive is None:
        raise OptionError("nothing to plot: give files or --archive")
    if archive is None and selection != EVERYTHING:
        raise OptionError("the filters for ship, time and area are for --archive")
    kind = "" if out.is_dir() else out.suffix.lower().lstrip(".")
    if kind.isalpha() and kind not in tuple(Picture):
        raise OptionError(f"{out}: expected a .png or .svg file, or a folder")
    problems = Problems()
    drops = [Drop(item.name, item.profile) for item in read_profiles(files or [], hints, problems)]
    if archive is not None:
        drops += _archived(archive, selection, problems)
    drops = with_their_messages(drops)
    if not no_qc:
        drops = list(_checked(drops))
    if drops and kind in tuple(Picture):
        Guard(files or ()).check(out)
        write_file(out, draw(drops, kind))
    elif drops:
        folder = Folder(out)
        for drop in track(drops, "Drawing"):
            folder.add(stem_for(Input(drop.name, drop.profile, Path(drop.name))), f".{to}", draw([drop], to))
    problems.exit_if_any()


def _checked(drops: list["Drop"]) -> Iterator["Drop"]:
    """Those with no verdict yet are judged beside their neighbours, as `xbtlink qc` does."""
    from xbtlink.qc import assess
    from xbtlink.qc.verdict import is_unchecked
    from xbtlink.qc.voyage import find_neighbours

    alone = [
        assess(drop.profile) if is_unchecked(drop.profile) else drop.profile
        for drop in track(drops, "Checking")
    ]
    for drop, (before, after) in zip(track(drops, "Comparing"), find_neighbours(alone), strict=True):
        if is_unchecked(drop.profile):
            yield drop._replace(profile=assess(drop.profile, before=before, after=after))
        else:
            yield drop


def _archived(archive: Path, selection: "Selection", problems: Problems) -> Iterator["Drop"]:
    from xbtcodecs.messages.packing import unpack
    from xbtlink.archive.catalogue import Catalogue
    from xbtlink.plots.profiles import Drop, was_packed

    with Catalogue(archive) as catalogue:
        if not (entries := catalogue.entries(selection)):
            problems.add(archive, "no profile matches")
        for entry in entries:
            name, sent = next(iter(entry.files.values()), entry.id), None
            try:
                profile, message = catalogue.load(entry.id), catalogue.message(entry.id)
            except StoreError as error:
                problems.add(name, error)
                continue
            # Ashore, the profile is itself what was sent.
            if message and profile.time and not was_packed(profile):
                with problems.guard(name):
                    sent = unpack(message, profile.time, cut=profile.partial)
            yield Drop(name, profile, sent)
