"""What a view is asked, and the forms of its answer."""

import dataclasses
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import IO, Any, Generic, Self, TypeVar
from urllib.parse import urlencode

from aiohttp import web

from xbtcodecs.errors import DataError
from xbtcodecs.times import format_time, parse_time
from xbtlink.console.forms import Form
from xbtlink.runtime.health import Snapshot

T = TypeVar("T")

PAGE_SIZE = 50
_MOST_DIGITS = 12  # SQLite's integers have 64 bits


class Refusal(Exception):
    """Its message is for the person who asked."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Ask:
    """A request, with what only the event loop may read. Views run on another thread."""

    path: str
    parts: Mapping[str, str]
    query: Mapping[str, str]
    now: datetime
    health: Snapshot
    stuck: Sequence[str]
    may_change: bool
    form: Form

    def at(self, path: str) -> Self:
        """For showing a refused form again, on the page that it came from."""
        return dataclasses.replace(self, path=path)

    def form_for(self, action: str) -> Form:
        """Of a page's forms, only the one that was posted shows what was typed."""
        return self.form if self.form.action == action else Form()

    def number(self, name: str) -> int:
        text = self.parts.get(name) or self.query.get(name) or "1"
        if not (text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS and int(text)):
            raise Refusal(400, f"{name} {text[:40]!r}: expected a number from 1")
        return int(text)

    def time(self, name: str) -> datetime | None:
        """A bare date as `until` means the end of that day."""
        text = self.query.get(name, "").strip()
        try:
            whole_day = name == "until" and len(text) == len("2026-01-31") and "-" in text
            return parse_time(f"{text}T23:59:59.999" if whole_day else text) if text else None
        except DataError as error:
            raise Refusal(400, f"{name}: {error}") from None


@dataclass(frozen=True)
class Page(Generic[T]):
    items: Sequence[T]
    number: int
    pages: int
    total: int
    query: Mapping[str, str]

    def link(self, step: int) -> str | None:
        number = min(self.number, self.pages + 1) + step
        return "?" + urlencode({**self.query, "page": number}) if 1 <= number <= self.pages else None

    def as_json(self, record: Callable[[T], object]) -> web.Response:
        items = list(map(record, self.items))
        return as_json({"total": self.total, "page": self.number, "pages": self.pages, "items": items})


def paged(ask: Ask, total: int, fetch: Callable[..., Sequence[T]], size: int = PAGE_SIZE) -> Page[T]:
    """`fetch` takes a limit and an offset."""
    number = ask.number("page")
    items = fetch(limit=size, offset=(number - 1) * size)
    return Page(items, number, max(-(-total // size), 1), total, ask.query)


def as_json(value: object, status: int = 200) -> web.Response:
    return web.Response(
        text=json.dumps(value, default=_plain), status=status, content_type="application/json"
    )


def as_file(
    content: bytes | IO[bytes], name: str, media_type: str = "application/octet-stream"
) -> web.Response:
    """Saved and never shown, since the bytes may be anyone's."""
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return web.Response(body=content, content_type=media_type, headers=headers)


def see_other(path: str) -> web.Response:
    """The answer to a change, once it is stored. Reloading the page that follows does not repeat it."""
    return web.Response(status=303, headers={"Location": path})


def pick(source: object, *names: str) -> dict[str, Any]:
    """The API names its fields one by one, so that nothing joins it by accident."""
    return {name: getattr(source, name) for name in names}


def _plain(value: Any) -> object:
    return format_time(value) if isinstance(value, datetime) else dataclasses.asdict(value)


def page_of(ask: Ask, items: Sequence[Any]) -> Page[Any]:
    return paged(ask, len(items), lambda limit, offset: items[offset : offset + limit])
