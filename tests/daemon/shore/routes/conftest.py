from types import SimpleNamespace

import pytest

from xbtlink.runtime.clock import SystemClock
from xbtlink.runtime.settings import check
from xbtlink.shore.routes.table import RouteTables, open_route


@pytest.fixture
def route(tmp_path):
    """Open the route that a table of the configuration describes."""

    def opened(name, table):
        station = SimpleNamespace(clock=SystemClock(), state_dir=tmp_path)
        return open_route(check({name: table}, RouteTables).routes[name], station)

    return opened
