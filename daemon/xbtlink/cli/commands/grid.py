"""xbtlink grid"""

from pathlib import Path
from typing import Annotated

import typer

from xbtlink.cli.files import Guard, read_bytes, write_file
from xbtlink.cli.problems import Problems, report
from xbtlink.runtime.wording import counted

File = Annotated[Path, typer.Argument(metavar="FILE", help="- is stdin.", readable=False, show_default=False)]
Out = Annotated[
    Path, typer.Option(metavar="FILE", help="The file to write; - is stdout.", show_default=False)
]


def pack(
    file: File,
    out: Out,
    variable: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this variable. May be repeated.")
    ] = None,
    resolution: Annotated[
        float | None,
        typer.Option(
            metavar="STEP",
            help="Keep each value within half of this, in its own units. Default: as fine as 16 bits allow.",
        ),
    ] = None,
    mode: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=6, help="Default: the smallest for each record.")
    ] = None,
    bare: Annotated[
        bool, typer.Option("--bare", help="Only the records of values: no names, axes or missing points.")
    ] = False,
    standard: Annotated[
        bool,
        typer.Option("--standard", help="NMC's standard 16-bit records, not delta-packed. They are bare."),
    ] = False,
) -> None:
    """Pack the fields of a netCDF file into delta-packed records."""
    from xbtcodecs.grids import netcdf, packed

    Guard([file]).check(out)
    problems = Problems()
    with problems.guard(file):
        fields, attributes, left_out = netcdf.read(read_bytes(file), variable or ())
        data, summaries = packed.pack(
            fields, attributes, mode=mode, resolution=resolution, bare=bare, standard=standard
        )
        write_file(out, data)
        for field, summary in zip(fields, summaries, strict=True):
            records = counted(summary.records, "record")
            report(
                f"{field.name}: {field.values.size} points in {records}, {summary.size_bytes} bytes, "
                f"worst error {summary.worst_error:.3g} {field.units}".strip()
            )
        if left_out:
            report(f"{file}: left out, since they are not gridded fields: {', '.join(left_out)}")
    problems.exit_if_any()


def unpack(file: File, out: Out) -> None:
    """Unpack delta-packed or standard records into netCDF."""
    from xbtcodecs.grids import netcdf, unpacking

    Guard([file]).check(out)
    problems = Problems()
    with problems.guard(file):
        fields, attributes, faults = unpacking.read(read_bytes(file))
        for fault in faults:
            problems.add(file, fault)
        if fields:
            write_file(out, netcdf.write(fields, attributes))
    problems.exit_if_any()


COMMANDS = {"pack": pack, "unpack": unpack}
