"""Times and angles as options, and groups of options that several commands take."""

import functools
import inspect
import re
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer

from xbtcodecs.errors import DataError, OptionError
from xbtcodecs.times import parse_time

Command = Callable[..., None]


def with_options(run: Command, command: Command, options: Mapping[str, Any], *replaced: str) -> Command:
    """Show `run` to typer as `command`, with `options` in place of the parameters that `run` supplies."""
    keyword = inspect.Parameter.KEYWORD_ONLY
    own = inspect.signature(command).parameters.values()
    parameters = [each.replace(kind=keyword) for each in own if each.name not in replaced]
    parameters += [
        inspect.Parameter(name, keyword, default=None, annotation=kind) for name, kind in options.items()
    ]
    functools.update_wrapper(run, command)
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def files_argument(help: str, metavar: str = "FILE...") -> Any:
    # Typer must not check the files: an unreadable one costs only itself.
    return typer.Argument(metavar=metavar, help=help, readable=False, show_default=False)


def parse_time_option(text: str) -> datetime:
    try:
        time = parse_time(text)
    except DataError as error:
        raise typer.BadParameter(str(error)) from None
    if not 1900 <= time.year < 3000:
        raise typer.BadParameter(f"year {time.year}: expected 1900 to 2999")
    return time


def find_zone(name: str) -> tzinfo:
    from xbtcodecs.notation.dates import parse_offset

    try:
        return ZoneInfo(name) if (offset := parse_offset(name)) is None else timezone(offset)
    except (KeyError, ValueError, OSError):
        raise OptionError(f"--zone {name}: expected a name such as Europe/Oslo, or +01:00") from None


def _parse_angle(text: str, axis: Any) -> float:
    from xbtcodecs.notation import angles

    try:
        return angles.parse(text, axis)
    except DataError as error:
        raise typer.BadParameter(str(error)) from None


def parse_latitude(text: str) -> float:
    return _parse_angle(text, "latitude")


def parse_longitude(text: str) -> float:
    from xbtcodecs.earth import wrapped

    degrees = _parse_angle(text, "longitude")
    return degrees if abs(degrees) <= 180 else round(wrapped(degrees), 12)


def _parse_until(text: str) -> datetime:
    """A date alone means the whole of that day."""
    time = parse_time_option(text)
    whole_day = re.fullmatch(r"\d{4}-?\d\d-?\d\d", text.strip())
    return time + timedelta(days=1, microseconds=-1) if whole_day else time


def filter_option(help: str, metavar: str, parser: Any = None) -> Any:
    return typer.Option(help=help, metavar=metavar, parser=parser, rich_help_panel="Filters")


Since = Annotated[datetime | None, filter_option("From this time (UTC).", "TIME", parse_time_option)]
Until = Annotated[
    datetime | None, filter_option("To this time, or the end of this day.", "TIME", _parse_until)
]


def check_period(since: datetime | None, until: datetime | None) -> None:
    if since and until and since > until:
        raise OptionError("--since is after --until")
