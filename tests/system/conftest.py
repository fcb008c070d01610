import pytest_asyncio

from tests.system.guest import Guest
from tests.system.station import Station


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def station(request, tmp_path_factory):
    """The tests of a module are one story, told in order on one computer."""
    guest = Guest(tmp_path_factory.mktemp("guest"))
    station = Station(guest, has_folder=request.module.HAS_FOLDER)
    try:
        await station.boot()
        yield station
    finally:
        await station.cut_power()
        guest.disk.unlink()
