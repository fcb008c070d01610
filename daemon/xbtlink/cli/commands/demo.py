"""xbtlink demo"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from xbtlink.cli.problems import Problems
from xbtlink.cli.profiles.inputs import read_profiles, with_hints

if TYPE_CHECKING:
    from xbtcodecs.files.hints import Hints


@with_hints
def demo(
    hints: "Hints",
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...",
            help="Profiles to drop. Default: a simulated voyage.",
            readable=False,
            show_default=False,
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For DIR/ship and DIR/shore.")] = Path("demo"),
    drops: Annotated[int, typer.Option(metavar="N", min=1, max=10_000, help="Of the simulated voyage.")] = 8,
    format: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="FORMAT", help="B2, B3, C2, C3 or dense. Default: C3, or dense with a 9704."
        ),
    ] = None,
    link: Annotated[Literal["iridium", "argos"], typer.Option(help="The satellites to use.")] = "iridium",
    modem: Annotated[
        Literal["9601", "9602", "9603", "rockblock", "9704"] | None,
        typer.Option(case_sensitive=False, help="The Iridium modem. A 9704 sends every drop whole."),
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="C", help="The error to stay within, in °C.")
    ] = None,
    max_bytes: Annotated[int | None, typer.Option(metavar="N", help="The most bytes a message.")] = None,
    details: Annotated[
        bool | None,
        typer.Option(help="Also send each drop's ship, voyage and probe. Default: only with dense."),
    ] = None,
    lose: Annotated[
        list[int] | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Lose the Nth drop on the way, and let the shore recover it.",
            show_default=False,
        ),
    ] = None,
    serve: Annotated[
        bool, typer.Option("--serve", help="Keep both consoles up, and the voyage going, until Ctrl-C.")
    ] = False,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=65534, help="The shore console's; the ship's is the next. Default: 8080."
        ),
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show both daemons' logs.")] = False,
) -> None:
    """Carry a voyage's drops from a fake ship to a shore station."""
    import asyncio

    from xbtlink.cli.demo import recovery
    from xbtlink.cli.demo.archives import empty_archives
    from xbtlink.cli.demo.carrying import demonstrate, simulated_drops
    from xbtlink.fakes.voyage import Plan
    from xbtlink.runtime.logs import configure_logs
    from xbtlink.runtime.settings import LogSettings, check
    from xbtlink.ship.settings import MessageSettings

    if port and not serve:
        raise typer.BadParameter("it goes with --serve", param_hint="--port")
    if modem and link != "iridium":
        raise typer.BadParameter("it goes with --link iridium", param_hint="--modem")
    if lose and (serve or link != "iridium" or modem == "9704"):
        raise typer.BadParameter(
            "it does not go with --serve, --link argos or --modem 9704", param_hint="--lose"
        )
    if lose and not files and max(lose) > drops:
        raise typer.BadParameter(f"the voyage has only {drops} drops", param_hint="--lose")
    configure_logs(LogSettings(level="info" if verbose else "warning"))
    problems = Problems()
    chosen: dict[str, object] = {"format": format, "tolerance_c": tolerance, "max_bytes": max_bytes}
    is_dense = format.lower() == "dense" if format else modem == "9704"
    chosen["details"] = is_dense if details is None else details
    message = {key: value for key, value in chosen.items() if value is not None}
    check(message, MessageSettings)  # before an earlier demo is cleared away
    inputs = (
        read_profiles(files, hints, problems)
        if files
        else simulated_drops(drops, recovery.DAYS if lose else 0)
    )
    plan = Plan(
        out, message, link, sensors=not files, watched=serve, modem=modem or "9601", lost=tuple(lose or ())
    )
    with empty_archives(out, files or ()):
        if serve:
            from xbtlink.cli.demo.serving import serve_demo

            asyncio.run(serve_demo(inputs, plan, problems, port or 8080))
        else:
            asyncio.run(demonstrate(inputs, plan, problems))
    problems.exit_if_any()
