"""Ctrl-C and a closed pipe end the process without a word, and with the status that a shell expects."""

import _thread
import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

INTERRUPTED = 128 + signal.SIGINT
PIPE_CLOSED = 128 + signal.SIGPIPE


@contextmanager
def ending_quietly() -> Iterator[None]:
    """For the whole life of the process: it always ends in SystemExit, unless there is a bug to show."""
    signals = _record_signals()
    sys.unraisablehook = _repeat_lost_interrupt
    status: int | str | None = 0
    try:
        yield
    except SystemExit as stop:
        # Typer and rich each turn a closed pipe into exit 1, which here means bad data.
        status = PIPE_CLOSED if _is_closed_pipe(stop.__context__) else stop.code
    except BaseException as error:
        if _is_closed_pipe(error):
            status = PIPE_CLOSED
        elif isinstance(error, KeyboardInterrupt) or _was_interrupted(signals):
            status = INTERRUPTED  # a library that is being imported may turn Ctrl-C into an error of its own
        else:
            raise
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # nothing is left to tidy
    unwritten = _flush()
    gc.freeze()  # or Python would search every module for garbage as it exits, which is slow
    raise SystemExit(status or unwritten)


def _record_signals() -> int:
    """A pipe that gets each signal's number. A handler of our own would stop asyncio from setting its own."""
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    return reading


def _was_interrupted(signals: int) -> bool:
    with suppress(BlockingIOError):
        return signal.SIGINT in os.read(signals, 1024)
    return False


def _repeat_lost_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """Python prints and forgets a Ctrl-C that falls in a finaliser, and every import runs one."""
    if lost.exc_type is KeyboardInterrupt:
        _thread.start_new_thread(os.kill, (os.getpid(), signal.SIGINT))  # from here it would be lost again
    else:
        sys.__unraisablehook__(lost)


def _is_closed_pipe(error: BaseException | None) -> bool:
    if isinstance(error, BaseExceptionGroup):
        return all(map(_is_closed_pipe, error.exceptions))
    return isinstance(error, BrokenPipeError)


def _flush() -> int:
    """Write what is still buffered, and give a status. Python would print its own complaint at exit."""
    status = 0
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
            status = PIPE_CLOSED if _is_closed_pipe(error) else 1
            if status != PIPE_CLOSED:
                with suppress(OSError):
                    print(f"the output could not be written: {error.strerror}", file=sys.stderr)
    return status
