"""xbtlink report"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from xbtlink.cli import problems as told
from xbtlink.cli.files import STANDARD_STREAM, Guard, write_file
from xbtlink.cli.profiles.filters import with_filters
from xbtlink.cli.profiles.inputs import archived_files

if TYPE_CHECKING:
    from xbtlink.archive.catalogue import CatalogueEntry
    from xbtlink.archive.selection import Selection


@with_filters
def report(
    selection: "Selection",
    archive: Annotated[Path, typer.Option(metavar="DIR", help="A ship's or a shore station's archive.")],
    to: Annotated[
        Literal["csv", "html"] | None,
        typer.Option(
            case_sensitive=False,
            help="csv is the yearly report's row for each drop, and html a page for each voyage. "
            "Default: csv, unless --out ends in .html.",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="Default: stdout.", show_default=False)
    ] = STANDARD_STREAM,
    voyage: Annotated[str | None, typer.Option(metavar="NAME", help="Only the voyage of this name.")] = None,
) -> None:
    """Report on an archive's drops, or on a voyage."""
    from xbtcodecs.errors import OptionError
    from xbtlink.archive.catalogue import Catalogue
    from xbtlink.console.report import report_page
    from xbtlink.report.crossings import open_ship_state
    from xbtlink.report.reports import Reports

    problems = told.Problems()

    def complain(entry: "CatalogueEntry", error: Exception) -> None:
        problems.add(archive / next(iter(entry.files.values()), entry.id), error)

    if out.is_dir():
        raise OptionError(f"{out} is a folder: --out needs a file")
    with Catalogue(archive) as catalogue, open_ship_state(archive) as state:
        Guard(archived_files(archive, catalogue.entries() if out.is_file() else ())).check(out)
        reports = Reports(catalogue, selection, voyage, state, complain)
        is_page = to == "html" or (to is None and out.suffix.lower() in (".html", ".htm"))
        content = report_page(reports) if is_page else reports.yearly()
    is_spared = not reports.found and out.is_file()  # a mistyped ship must not cost the last report
    if not is_spared:
        write_file(out, content)
    if not reports.found:
        told.report(f"{archive}: no profile matches" + (f", so {out} is as it was" if is_spared else ""))
    problems.exit_if_any()
