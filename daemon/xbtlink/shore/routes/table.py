"""The table of routes. A new route is one module, one field of `RouteTables` and one line of `_ROUTES`."""

from collections.abc import Callable
from typing import Any

from xbtlink.runtime.settings import Section
from xbtlink.shore.routes.cloudloop import CloudloopRoute, CloudloopSettings
from xbtlink.shore.routes.directip import DirectIpRoute, DirectIpRouteSettings
from xbtlink.shore.routes.mqtt import MqttRoute, MqttRouteSettings
from xbtlink.shore.routes.rockblock import RockBlockRoute, RockBlockSettings
from xbtlink.shore.routes.route import Home, Route, RouteSettings
from xbtlink.shore.routes.smtp import SmtpRoute, SmtpSettings

_ROUTES: dict[type[RouteSettings], Callable[[Any, Home], Route]] = {
    SmtpSettings: SmtpRoute,
    DirectIpRouteSettings: DirectIpRoute,
    RockBlockSettings: RockBlockRoute,
    CloudloopSettings: CloudloopRoute,
    MqttRouteSettings: MqttRoute,
}


class RouteTables(Section):
    smtp: SmtpSettings | None = None
    directip: DirectIpRouteSettings | None = None
    rockblock: RockBlockSettings | None = None
    cloudloop: CloudloopSettings | None = None
    mqtt: MqttRouteSettings | None = None

    @property
    def routes(self) -> dict[str, RouteSettings]:
        """Those that are configured, by their tables' names."""
        return {name: table for name in RouteTables.model_fields if (table := getattr(self, name))}


def open_route(settings: RouteSettings, home: Home) -> Route:
    return _ROUTES[type(settings)](settings, home)
