"""The options that choose profiles by ship, time and area."""

from typing import TYPE_CHECKING, Annotated, Any

from xbtcodecs.errors import OptionError
from xbtlink.cli import options as shared
from xbtlink.cli.options import Command, Since, Until, filter_option, parse_latitude, parse_longitude

if TYPE_CHECKING:
    from xbtlink.archive.selection import Selection


_FILTERS = {
    "ship": Annotated[list[str] | None, filter_option("Only this call sign. May be repeated.", "SIGN")],
    "since": Since,
    "until": Until,
    "south": Annotated[float | None, filter_option("The area's southern edge.", "DEGREES", parse_latitude)],
    "north": Annotated[float | None, filter_option("Its northern edge.", "DEGREES", parse_latitude)],
    "west": Annotated[
        float | None, filter_option("Its western edge; it may span 180°.", "DEGREES", parse_longitude)
    ],
    "east": Annotated[float | None, filter_option("Its eastern edge.", "DEGREES", parse_longitude)],
}


def with_filters(command: Command) -> Command:
    """Replace a command's parameter `selection` with the options that make one."""

    def run(**options: Any) -> None:
        given = {name: options.pop(name) for name in _FILTERS}
        command(selection=_selection(**given), **options)

    return shared.with_options(run, command, _FILTERS, "selection")


def _selection(ship: list[str] | None, **limits: Any) -> "Selection":
    from xbtlink.archive.selection import Selection

    chosen = Selection(ships=ship or (), **limits)
    shared.check_period(chosen.since, chosen.until)
    if chosen.south is not None and chosen.north is not None and chosen.south > chosen.north:
        raise OptionError(f"--south {chosen.south:g} is north of --north {chosen.north:g}")
    return chosen
