"""Checking XBT profiles, reading an archive of them, and handing them to xarray and pandas.

    import xbtcodecs
    import xbtlink

    drops = xbtlink.check(xbtcodecs.read("voyage.jsonl"))
    table = xbtlink.to_pandas(drops)

What `__all__` lists is public. The modules below this package, the daemons among them, are not.
"""

# This imports nothing, since the command line cannot catch a Ctrl-C until it has been read.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from xbtlink.api import check, read_archive, to_pandas, to_xarray

__all__ = ["check", "read_archive", "to_pandas", "to_xarray"]


def __getattr__(name: str) -> "Any":
    """They need numpy, which the command line must start without, so each waits until it is used."""
    import importlib

    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("xbtlink.api"), name)


def __dir__() -> list[str]:
    return list(__all__)
