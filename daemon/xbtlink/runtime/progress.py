"""A progress bar on stderr, when that is a terminal."""

import itertools
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

T = TypeVar("T")
F = TypeVar("F")

_READ_AHEAD = 1000  # parts held in memory, so that they can be counted before they are worked on


def track(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    if not sys.stderr.isatty():
        yield from items
        return
    with _bar() as bar:
        yield from bar.track(items, total=total, description=description)


def track_parts(files: Sequence[F], parts_of: Callable[[F], Iterable[T]], description: str) -> Iterator[T]:
    """Count what is in the files, such as profiles. A file that is not yet open counts as one."""
    if not sys.stderr.isatty():
        yield from itertools.chain.from_iterable(map(parts_of, files))
        return
    with _bar() as bar:
        task, done = bar.add_task(description, total=len(files)), 0
        for opened, file in enumerate(files, start=1):
            parts, waiting = iter(parts_of(file)), deque[T]()
            while True:
                for part in itertools.islice(parts, _READ_AHEAD - len(waiting)):
                    waiting.append(part)
                    bar.update(task, total=done + len(waiting) + len(files) - opened)
                if not waiting:
                    break
                yield waiting.popleft()
                done += 1
                bar.update(task, completed=done)


def _bar() -> "Progress":
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    # Only a terminal's stdout is drawn above the bar; a pipe's must get its data untouched.
    return Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
    )
