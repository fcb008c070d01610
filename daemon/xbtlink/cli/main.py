"""The entry point. Exit 0 is success, 1 is bad data or a failed job, and 2 is bad usage or configuration.

Nothing is imported before `main` begins, here or in the packages above, so that it can catch an early Ctrl-C.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    import typer

# Each command is the function of that name, in the module of that name. `--help` keeps this order.
PANELS = {
    "Run": ("demo", "ship", "shore", "ingest", "replay"),
    "Bring in and correct": ("import_", "edit", "missing", "request"),
    "Set up and look after a station": (
        "init",
        "check_config",
        "sign_in",
        "doctor",
        "status",
        "rebuild",
        "outbox",
        "quarantine",
    ),
    "Work with profiles": ("export", "report", "convert", "pack", "qc", "plot", "section", "inspect"),
    "Weather, series and grids": ("series", "wind", "grid"),
}
# The modules that have a table of COMMANDS instead.
_GROUPS = {
    "outbox": "See which drops have gone ashore, and release held ones.",
    "quarantine": "Deliveries that the shore could not use, and why.",
    "request": "Ask a ship for drops or for its status, or give it a plan.",
    "series": "Import, edit, export and plot time series of weather and sea.",
    "wind": "Surface wind from geostrophic wind, and the wind on a grid.",
    "grid": "Gridded fields, between netCDF and NMC's delta packing.",
}
ROLES = ("ship", "shore")  # the two commands of the module `daemons`
# The commands that always load the logging library.
_LOGGING = (
    *PANELS["Run"],
    "import",
    "edit",
    "missing",
    "request",
    "doctor",
    "status",
    "rebuild",
    "quarantine",
)


def _word(name: str) -> str:
    return name.removesuffix("_").replace("_", "-")  # `import` is Python's word too


def build_app(only: str | None = None) -> "typer.Typer":
    """With every command, or `only` the one that is typed so."""
    import importlib

    from xbtlink.cli.help import Command, make_group, make_root

    app = make_root()
    for panel, names in PANELS.items():
        for name in (name for name in names if only in (None, _word(name))):
            module = importlib.import_module(f"xbtlink.cli.commands.{'daemons' if name in ROLES else name}")
            if name not in _GROUPS:
                app.command(_word(name), cls=Command, rich_help_panel=panel)(getattr(module, name))
                continue
            group = make_group(_GROUPS[name])
            for word, command in module.COMMANDS.items():
                group.command(word, cls=Command)(command)
            app.add_typer(group, name=name, rich_help_panel=panel)
    return app


def main(arguments: "Sequence[str] | None" = None) -> None:
    """With no `arguments`, this is the whole process, and takes those of the command line."""
    try:
        if arguments is not None:
            _run(arguments)
            return
        from xbtlink.cli.ending import ending_quietly

        with ending_quietly():
            _spare_the_processor(sys.argv[1:])
            _run(sys.argv[1:])
    except KeyboardInterrupt:
        raise SystemExit(130) from None


def _spare_the_processor(arguments: "Sequence[str]") -> None:
    from xbtlink.runtime import memory

    memory.tune_process()
    if arguments and arguments[0] in _LOGGING:
        memory.import_structlog_without_rich()


def _run(arguments: "Sequence[str]") -> None:
    import io
    import sqlite3

    from xbtcodecs.errors import MissingExtraError, OptionError, XbtError
    from xbtlink.cli.problems import describe, report

    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may have letters that the locale lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    # The other commands would slow the start, and a daemon would carry them in its memory for months. Help,
    # completion and the advice on a misspelt command need them all.
    words = {"--version", *(_word(name) for names in PANELS.values() for name in names)}
    only = arguments[0] if arguments and arguments[0] in words else None
    try:
        build_app(only)(args=arguments, prog_name="xbtlink")
    except BrokenPipeError:
        raise
    except (XbtError, OSError, sqlite3.Error) as error:
        report(describe(error))
        raise SystemExit(2 if isinstance(error, OptionError | MissingExtraError) else 1) from None
