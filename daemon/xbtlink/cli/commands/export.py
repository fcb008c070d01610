"""xbtlink export"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from xbtlink.cli.problems import Problems, report
from xbtlink.cli.profiles.filters import with_filters
from xbtlink.cli.profiles.inputs import archived_files, read_archived
from xbtlink.cli.profiles.outputs import (
    Attributes,
    Centre,
    Heading,
    Out,
    Salinity,
    To,
    Tolerance,
    write_profiles,
)
from xbtlink.runtime.progress import track

if TYPE_CHECKING:
    from xbtlink.archive.selection import Selection


@with_filters
def export(
    selection: "Selection",
    archive: Annotated[Path, typer.Option(metavar="DIR", help="A ship's or a shore station's archive.")],
    to: To,
    out: Out = None,
    call_sign: Annotated[
        str | None, typer.Option(metavar="TEXT", help="For profiles that have none, as in B2 and B3.")
    ] = None,
    tolerance: Tolerance = None,
    attribute: Attributes = None,
    salinity: Salinity = None,
    centre: Centre = None,
    heading: Heading = None,
) -> None:
    """Write an archive's profiles in time order."""
    from xbtcodecs.files.hints import Hints
    from xbtlink.archive.catalogue import Catalogue

    problems, hints = Problems(), Hints(call_sign=call_sign)
    with Catalogue(archive) as catalogue:
        entries = catalogue.entries(selection)
        found = read_archived(archive, catalogue, track(entries, "Exporting"), problems)
        items = (item._replace(profile=hints.fill(item.profile)) for _, item in found)
        own = archived_files(archive, entries if out else ())
        write_profiles(
            items,
            to,
            out,
            problems,
            own,
            tolerance_c=tolerance,
            attributes=attribute,
            salinity=salinity,
            centre=centre,
            heading=heading,
        )
    if not entries:
        report(
            f"{archive}: no profile matches" + (f", so {out} is as it was" if out and out.is_file() else "")
        )
    problems.exit_if_any()
