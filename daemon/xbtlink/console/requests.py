"""The page of a ship's missing drops and of the requests to it, and the forms that make one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from aiohttp import web

from xbtcodecs.errors import DataError, OptionError
from xbtcodecs.messages import request as q1
from xbtlink.archive.catalogue import Catalogue
from xbtlink.console.aboard import fields
from xbtlink.console.aboard.plan_form import read_plan
from xbtlink.console.forms import WHOLE_FORM, Form
from xbtlink.console.replies import Ask, Page, Refusal, page_of, see_other
from xbtlink.console.site import API, Route, Site
from xbtlink.ship.plan.plan import as_wish
from xbtlink.shore.fleet import Fleet
from xbtlink.shore.missing import Missing, Reckoner
from xbtlink.shore.requests import wording
from xbtlink.shore.requests.making import Asker, find_ship
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.requests import Stand

PATH = "/requests/{ship}"
_MOST_REQUESTS = 50
_TONES = {
    Stand.QUEUED: "busy",
    Stand.HANDED_OVER: "busy",
    Stand.DONE: "good",
    Stand.REFUSED: "bad",
    Stand.EXPIRED: "caution",
}
_number = fields.whole_number(0, 999_999)


@dataclass(eq=False)
class RequestPages:
    _site: Site
    _inbox: Inbox
    _catalogue: Catalogue
    _settings: ShoreSettings
    _fleet: Fleet

    def __post_init__(self) -> None:
        self.reckoner = Reckoner(self._inbox, self._catalogue, self._settings)

    def routes(self) -> list[Route]:
        forms = {"resend": _resend, "lossless": _lossless, "status": _status, "plan": _plan}
        return [
            Route(PATH, self._page),
            Route(f"{PATH}/dismiss", self._dismiss, method="POST"),
            *(
                Route(f"{PATH}/{name}", partial(self._ask, read), method="POST")
                for name, read in forms.items()
            ),
            Route(f"{API}/missing", lambda ask: self._missing(ask).as_json(Missing.as_record)),
            Route(f"{API}/requests", self._records),
        ]

    def _ship(self, ask: Ask) -> str:
        ship = ask.parts["ship"].upper()
        if not (self._settings.requests.find(ship) or self._is_known(ship, ask)):
            raise Refusal(404, "Nothing has come from such a ship.")
        return ship

    def _is_known(self, ship: str, ask: Ask) -> bool:
        return any(vessel.ship == ship for vessel in self._fleet.vessels(ask.now))

    def _page(self, ask: Ask) -> web.Response:
        ship = self._ship(ask)
        missing = self.reckoner.missing(ship, ask.now)[::-1]
        requests = self._inbox.requests.of(ship, ask.now, limit=_MOST_REQUESTS)
        return self._site.render(
            "requests.html",
            ask,
            ship=ship,
            has_page=self._is_known(ship, ask),
            page=page_of(ask, missing),
            can_dismiss=any(one.is_loss and not one.is_dismissed for one in missing),
            has_key=self._settings.requests.find(ship) is not None,
            daily_limit=self._settings.requests.daily_limit,
            requests=[(one, _TONES[one.state], wording.as_record(one)) for one in requests],
        )

    def _missing(self, ask: Ask) -> Page[Missing]:
        ships = [ask.query["ship"].upper()] if ask.query.get("ship") else self.reckoner.ships()
        return page_of(ask, [one for ship in ships for one in self.reckoner.missing(ship, ask.now)])

    def _records(self, ask: Ask) -> web.Response:
        found = self._inbox.requests.of(ask.query.get("ship", "").upper(), ask.now)
        return page_of(ask, found).as_json(wording.as_record)

    def _dismiss(self, ask: Ask) -> web.Response:
        self.reckoner.dismiss(ship := self._ship(ask), ask.now)
        return see_other(PATH.format(ship=ship))

    def _ask(self, read: Callable[[Form, Asker], Sequence[q1.Wish]], ask: Ask) -> web.Response:
        try:
            ship = find_ship(self._settings, self._ship(ask))
        except OptionError:
            raise Refusal(409, "This station has no key for that ship, so no request can go to it.") from None
        asker = Asker(self._inbox, self._catalogue, self._settings, ship, ask.now)
        try:
            if (wishes := read(ask.form, asker)) and not ask.form.errors:
                asker.ask(*wishes)
        except DataError as error:
            ask.form.refuse(WHOLE_FORM, str(error))
        return (
            self._page(ask) if ask.form.errors else see_other(PATH.format(ship=ship.call_sign) + "#requests")
        )


def _numbers(text: str) -> list[int]:
    return [_number(word) for word in text.replace(",", " ").split()]


def _resend(form: Form, asker: Asker) -> Sequence[q1.Wish]:
    numbers = form.read("drops", _numbers)
    if not (wanted := asker.numbered(numbers) if numbers else asker.missing()):
        form.refuse("drops", "no drop that the ship could send is missing, so give drop numbers")
    return asker.resends(wanted)


def _lossless(form: Form, asker: Asker) -> Sequence[q1.Wish]:
    number = form.read("drop", _number, required=True)
    return [] if number is None else [q1.Lossless(*asker.numbered([number]))]


def _status(_form: Form, _asker: Asker) -> Sequence[q1.Wish]:
    return [q1.Status()]


def _plan(form: Form, _asker: Asker) -> Sequence[q1.Wish]:
    return [as_wish(plan, may_turn=bool(form.text("turns_back")))] if (plan := read_plan(form)) else []
