"""A command line in a process of its own, forked from one that has already imported the slow libraries.

No module of `xbtlink` is among those, so each command still has to import all of it that it needs.
"""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

_LIBRARIES = [
    "asyncio",
    "email.policy",
    "gsw",
    "jinja2",
    "matplotlib.backends.backend_agg",
    "matplotlib.figure",
    "netCDF4",
    "pydantic.main",
    "pydantic.plugin._loader",
    "pydantic.type_adapter",
    "pydantic.types",
    "sqlite3",
    "structlog",
    "typer",
    "typer._adapters",
    "xbtcodecs.files.formats",
]
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload([__name__, *_LIBRARIES])


def run_xbtlink(arguments):
    """In the present folder. Give its exit code and all that it printed."""
    with tempfile.NamedTemporaryFile() as printed:
        process = _FORKS.Process(target=_be_xbtlink, args=(arguments, printed.name), daemon=True)
        process.start()
        process.join()
        return process.exitcode, Path(printed.name).read_text(errors="replace")


def _be_xbtlink(arguments, printed):
    from xbtlink.cli.main import main

    file = os.open(printed, os.O_WRONLY)
    os.dup2(file, 1)
    os.dup2(file, 2)
    sys.argv = ["xbtlink", *arguments]
    main()
