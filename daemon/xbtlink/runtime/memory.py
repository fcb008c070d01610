"""Keeping a daemon small and quick to start. A ship's computer may be slow, and have little memory."""

import ctypes
import gc
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_M_ARENA_MAX = -8  # from glibc's malloc.h


def keep_small() -> None:
    """Before the daemon's modules are imported, and before its first thread."""
    import_structlog_without_rich()
    # glibc gives each thread a heap of its own, which keeps what a drop or a page once needed.
    with suppress(OSError, AttributeError):  # another C library
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


@contextmanager
def loading_for_good() -> Iterator[None]:
    """Around a daemon's imports. They last as long as the process, so no search for garbage need see them."""
    gc.disable()
    try:
        yield
        gc.freeze()
    finally:
        gc.enable()


def import_structlog_without_rich() -> None:
    """If it finds rich it loads 4 MB of it, for coloured tracebacks that our logs never have."""
    if "rich" in sys.modules:
        return
    sys.modules["rich"] = None  # type: ignore[assignment]
    try:
        importlib.import_module("structlog")
    finally:
        del sys.modules["rich"]
