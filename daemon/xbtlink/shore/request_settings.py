"""The [requests] table of a shore station's configuration: which ships may be asked, and by which routes."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, StringConstraints, field_validator, model_validator

from xbtlink.runtime.settings import Secret, Section
from xbtlink.shore.routes.route import Addressee, RouteSettings
from xbtlink.shore.routes.table import RouteTables

_AS_TEXT = BeforeValidator(lambda value: str(value) if type(value) is int else value)


class AskedShip(Section):
    call_sign: Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9]{1,9}$", to_upper=True)]
    key: Secret
    imei: Annotated[str | None, _AS_TEXT] = None
    thing: str | None = Field(default=None, min_length=1, max_length=100)
    modem: Annotated[Literal["9601", "9602", "9603", "rockblock", "9704"], _AS_TEXT] = "9601"
    via: tuple[str, ...] | None = Field(default=None, min_length=1)  # None: the only route that there is

    @field_validator("imei")
    @classmethod
    def _is_an_imei(cls, imei: str | None) -> str | None:
        if imei is not None and not (len(imei) == 15 and imei.isascii() and imei.isdigit()):
            raise ValueError("expected the modem's 15 digits")
        return imei

    @field_validator("via", mode="before")
    @classmethod
    def _one_or_many(cls, names: object) -> object:
        return [names] if isinstance(names, str) else names

    @property
    def addressee(self) -> Addressee:
        return Addressee(self.call_sign, self.imei, self.thing, is_imt=self.modem == "9704")


class RequestSettings(RouteTables):
    ship: tuple[AskedShip, ...] = ()
    daily_limit: int = Field(default=6, ge=0, le=50)  # of the requests that the station makes, for each ship

    @field_validator("ship", mode="before")
    @classmethod
    def _one_or_many(cls, tables: object) -> object:
        return [tables] if isinstance(tables, dict) else tables

    @model_validator(mode="after")
    def _each_can_be_reached(self) -> Self:
        for ship in self.ship:
            if self.find(ship.call_sign) is not ship:
                raise ValueError(f"{ship.call_sign} is listed twice")
            if not self.routes:
                tables = ", ".join(f"[requests.{name}]" for name in RouteTables.model_fields)
                raise ValueError(f"there is no route to {ship.call_sign}: add one of {tables}")
            if ship.via is None and len(self.routes) > 1:
                raise ValueError(f"{ship.call_sign}: choose among {', '.join(self.routes)} with via")
            for name in ship.via or self.routes:
                if fault := _fault(ship, name, self.routes.get(name)):
                    raise ValueError(f"{ship.call_sign}: {fault}")
        return self

    def find(self, call_sign: str) -> AskedShip | None:
        return next((ship for ship in self.ship if ship.call_sign == call_sign.upper()), None)

    def routes_to(self, ship: AskedShip) -> dict[str, RouteSettings]:
        return {name: self.routes[name] for name in ship.via or self.routes}


def _fault(ship: AskedShip, name: str, route: RouteSettings | None) -> str | None:
    if route is None:
        return f"via names {name}, and there is no [requests.{name}] table"
    if ship.addressee.is_imt and not route.reaches_imt:
        return f"{name} cannot reach a 9704"
    if route.needs and getattr(ship, route.needs) is None:
        return f"{name} needs the ship's {route.needs}"
    return None
