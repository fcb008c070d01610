"""xbtlink edit"""

import getpass
import os
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from xbtcodecs.errors import OptionError
from xbtlink.cli.options import parse_latitude, parse_longitude, parse_time_option
from xbtlink.cli.problems import printable, report
from xbtlink.cli.stations.shore import ShoreArchive, ShoreConfig, open_inbox, shore_settings

if TYPE_CHECKING:
    from xbtcodecs.profile import Profile
    from xbtlink.shore.editing import Request


def _switch(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


def edit(
    name: Annotated[
        str,
        typer.Argument(
            metavar="ID", help="A profile's file name, or the 8 characters at its end.", show_default=False
        ),
    ],
    archive: ShoreArchive = None,
    config: ShoreConfig = None,
    latitude: Annotated[
        float | None,
        typer.Option(parser=parse_latitude, metavar="DEGREES", help="Degrees north, or like 49:30.5S."),
    ] = None,
    longitude: Annotated[
        float | None,
        typer.Option(parser=parse_longitude, metavar="DEGREES", help="Degrees east, or like 179:10W."),
    ] = None,
    time: Annotated[
        datetime | None,
        typer.Option(
            "--time", parser=parse_time_option, metavar="TIME", help="Of the launch: ISO 8601, UTC."
        ),
    ] = None,
    flag: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FROM_M:TO_M=FLAG",
            help="Flag these depths from 1 (good) to 4 (bad). With no TO_M, to the bottom. May be repeated.",
        ),
    ] = None,
    accept: Annotated[
        bool, _switch("--accept", "It is sound, but for the samples that are flagged.")
    ] = False,
    reject: Annotated[bool, _switch("--reject", "None of it is to be used.")] = False,
    publish: Annotated[bool, _switch("--publish", "Accept it, and have the daemon publish it.")] = False,
    retract: Annotated[bool, _switch("--retract", "Keep it from the GTS, and withdraw it.")] = False,
    note: Annotated[str, typer.Option(metavar="TEXT", help="Why.", show_default=False)] = "",
    who: Annotated[str | None, typer.Option(metavar="NAME", help="Default: your login name.")] = None,
    undo: Annotated[bool, _switch("--undo", "Take back the last edit that stands.")] = False,
    undo_edit: Annotated[str | None, typer.Option(metavar="EDIT", help="Take back this one.")] = None,
) -> None:
    """Correct a drop ashore. With no change, show its history.

    The original is kept, and any edit can be undone.
    """
    from xbtlink.archive.catalogue import Catalogue
    from xbtlink.archive.edits import Decision
    from xbtlink.shore import editing

    asked = {
        Decision.ACCEPT: accept,
        Decision.REJECT: reject,
        Decision.PUBLISH: publish,
        Decision.RETRACT: retract,
    }
    decisions = [decision for decision, is_asked in asked.items() if is_asked]
    if len(decisions) > 1:
        raise OptionError(f"--{decisions[0]} and --{decisions[1]}: give one at a time")
    request = editing.Request(
        who=_login_name() if who is None else who,
        note=note,
        time=time,
        latitude=latitude,
        longitude=longitude,
        flags=[editing.parse_flagging(text) for text in flag or ()],
        decision=next(iter(decisions), None),
        undo=undo or undo_edit is not None,
        undo_id=undo_edit,
    )
    settings = shore_settings(archive, config)
    if request.is_empty:
        _show_history(settings.archive.directory, name)
        return
    with open_inbox(settings):
        entry = editing.edit_drop(
            settings, name, request, lambda made: print(printable(str(made)), flush=True)
        )
    with Catalogue(settings.archive.directory) as catalogue:
        profile = catalogue.load(entry.id)
    _show_profile(next(iter(entry.files.values())), profile)
    _advise(request, profile)


def _login_name() -> str:
    """An edit beside the daemon is made as the daemon's user, and so often through sudo."""
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        raise OptionError("your login name is not known: give --who NAME") from None


def _show_history(directory: Path, name: str) -> None:
    from xbtlink.archive.catalogue import Catalogue
    from xbtlink.shore.editing import find_drop

    with Catalogue(directory) as catalogue:
        entry = find_drop(catalogue, name)
        profile, history = catalogue.load(entry.id), catalogue.edits.of_drop(entry.key)
    _show_profile(next(iter(entry.files.values()), entry.id), profile)
    standing = history.standing
    for one in history.edits:
        print(printable(f"{one}{'' if one.undoes or one in standing else ' (undone)'}"))
    if not history.edits:
        print("It has no edits.")


def _show_profile(name: str, profile: "Profile") -> None:
    from xbtlink.qc import wording

    print(printable(wording.report(name, profile, profile.quality) if profile.quality else name))


def _advise(request: "Request", profile: "Profile") -> None:
    from xbtlink.archive.edits import Decision
    from xbtlink.shore.publish.queueing import why_withheld

    is_moved = any(value is not None for value in (request.time, request.latitude, request.longitude))
    if is_moved and profile.quality and profile.quality.doubt:
        report("The checks doubt the drop as it now stands. If it is right, give --accept.")
    for one in request.flags:
        if not ((profile.depth_m >= one.top_m) & (profile.depth_m <= one.bottom_m)).any():
            report(f"{one}: no sample lies there now. The flag is kept for a fuller version.")
    if request.decision is Decision.PUBLISH:
        reason = why_withheld(profile)
        report(
            f"It cannot be published: {reason}."
            if reason
            else "The daemon publishes it, if it has [publish]."
        )
