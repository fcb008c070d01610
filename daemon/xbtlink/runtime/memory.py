"""Keeping a process small and quick to start. A ship's computer may be slow, and have little memory."""

import gc
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_M_ARENA_MAX = -8  # from glibc's malloc.h


def tune_process() -> None:
    """Before the libraries are imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy's threads do not help with arrays of our size
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # or it reads every installed package's metadata
    gc.set_threshold(10_000)  # little of what we make is garbage that only a search can find


def keep_small() -> None:
    """Before the daemon's first thread."""
    import ctypes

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
