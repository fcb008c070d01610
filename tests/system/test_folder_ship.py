"""A ship that reads a Windows share, and five cuts of the power: one for the ship and four for the shore."""

import pytest

from tests.system import manual
from tests.system.setting_up import DROP_THE_CONSOLE, NAME_THE_ADAPTERS, set_up, set_up_the_shore
from tests.system.station import HEALTH, MAILDIR, SERIALS, SHIP, SHORE

pytestmark = pytest.mark.asyncio(loop_scope="module")

HAS_FOLDER = True
NO_SHIP = ("xbtlink-ship",)  # to save time
GPS_IS_BUILT_IN = r"sed -i 's/^# \(.*ttyS1.*\)xbt-modem/\1xbt-gps/' /etc/xbtlink/99-xbtlink.rules"
ADD_SENSORS = r"""printf '[weather]\nport = "/dev/ttyACM0"\n' >> /etc/xbtlink/ship.toml"""


async def test_the_manual_mounts_the_share_and_the_printed_steps_work(station):
    (mounting,) = manual.commands("Mount the recorder's share")
    mounting = mounting.replace("192.0.2.10", "127.0.0.1")
    edits = [NAME_THE_ADAPTERS, GPS_IS_BUILT_IN, "systemctl start smbd", mounting]
    await set_up(station.guest, "--folder", "\n".join(edits))
    await station.until_working()


async def test_the_watchdog_restarts_a_frozen_daemon(station):
    guest = station.guest
    frozen = (await guest.run("systemctl show -P MainPID xbtlink-ship")).strip()
    await guest.run(f"kill -STOP {frozen}; rm {HEALTH}")
    await set_up_the_shore(guest)  # meanwhile
    await station.carry_a_drop()
    assert "Watchdog timeout" in await station.log("ship")
    assert await guest.count(f"/proc/{frozen}") == 0


async def test_a_cut_as_a_file_is_archived_then_a_boot_while_the_share_is_off(station):
    await station.guest.run(f"{DROP_THE_CONSOLE}; {ADD_SENSORS}; sync")
    await station.cut_at("ship", "moved_from", f"{SHIP}/.scratch", station.launch)
    await station.boot()
    assert "/mnt/xbt" in (await station.until_alarm("recorder"))["message"]
    await station.check_all_ashore()
    assert "drop archived" in await station.log("ship")  # so the cut came before that work was done
    await station.guest.run("for try in $(seq 8); do ls /mnt/xbt && exit 1; done; systemctl start smbd")
    await station.carry_a_drop()


async def test_a_cdc_acm_port_whose_driver_loads_after_the_daemon(station):
    await station.until_state("weather", "down")
    await station.guest.run("modprobe -a dummy_hcd g_serial")
    await station.until_state("weather", "open")


async def test_the_share_and_the_modem_go_away_and_come_back(station):
    await station.guest.run("systemctl stop smbd")
    await station.guest.pull(SERIALS["iridium"])
    await station.until_state("iridium", "down")
    await station.until_state("recorder", "down")
    await station.guest.run("systemctl start smbd")
    await station.plug("iridium")
    await station.carry_a_drop()


@pytest.mark.parametrize(
    ("event", "path"),
    [
        ("open --include gateway", f"{MAILDIR}/new {MAILDIR}/cur"),
        ("modify", f"{SHORE}/.state/inbox.db-wal"),
        ("create", f"{SHORE}/.scratch"),
    ],
    ids=["fetches the mail", "stores the mail", "writes the profile"],
)
async def test_a_cut_as_the_shore(station, event, path):
    await station.cut_at("shore", event, path, station.hear_another_ship)
    await station.boot(masked=NO_SHIP)
    await station.until_logged("shore", "event=archived")  # so it had work left
    await station.check_all_ashore()


async def test_a_cut_as_the_shore_names_a_file_then_the_modem_is_plugged_in_late(station):
    await station.cut_at("shore", "moved_from", f"{SHORE}/.scratch", station.hear_another_ship)
    await station.boot(plugged=False)
    await station.guest.run("systemctl start smbd")
    await station.until_state("iridium", "down")
    await station.plug("iridium")
    await station.carry_a_drop()
    assert "ship=OTHER" in await station.log("shore")
