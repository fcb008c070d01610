"""A ship and a shore station in the guest, the fakes around them, and the drops that were really made."""

import asyncio
import json
import time
from contextlib import AsyncExitStack
from datetime import UTC, datetime

import numpy as np

import xbtcodecs
from xbtcodecs.files import netcdf
from xbtcodecs.packets.iridium import split
from xbtlink.fakes import ocean
from xbtlink.fakes.gateway import gateway_mail
from xbtlink.fakes.gps import FakeGps
from xbtlink.fakes.loopback import open_loopback
from xbtlink.fakes.modem import FakeModem
from xbtlink.fakes.recorder import devil_lines
from xbtlink.runtime.clock import SystemClock

SHIP, SHORE = "/var/lib/xbtlink/archive", "/var/lib/xbtlink/shore"
HEALTH = f"{SHIP}/.state/health.json"
MAILDIR = "/home/mailbox/Maildir"
POSITION = (-33.5, 160.0)
SERIALS = {"recorder": "FT0001", "gps": "FT0002", "iridium": "FT0003"}
WORKING = {"recorder": ("ready", "watching"), "gps": ("fix",), "iridium": ("idle",)}
TOLERANCE_C = 0.1  # twice that of a C3 message


class Station:
    def __init__(self, guest, *, has_folder):
        self.guest = guest
        self.has_folder = has_folder
        self.others = {}  # as `drops`, but another ship's
        self.drops = {}  # by number: each as far as it was recorded
        self.mails = asyncio.Queue()  # the gateway keeps each until the mail server has it
        self.on_session = lambda: None
        self.ends = {}
        self._momsn = 0
        self._in_hand = None
        self._powered = AsyncExitStack()

    @property
    def on_usb(self):
        """With a folder, the GPS is on the computer's own port."""
        return ["iridium"] if self.has_folder else list(SERIALS)

    async def boot(self, *, plugged=True, masked=()):
        """The devices lose their power with the computer, so they start afresh too."""
        self.ends = {name: await self._powered.enter_async_context(open_loopback()) for name in SERIALS}
        gps = FakeGps(self.ends["gps"], SystemClock())
        await gps.move_to(POSITION)
        self.modem = FakeModem(self.ends["iridium"], SystemClock(), self._hear)
        self.modem.momsn = self._momsn
        self._keep_running(gps.run(), self.modem.run())
        adapters = {SERIALS[name]: self.ends[name] for name in self.on_usb if plugged}
        self._booted = time.time()
        await self.guest.boot(adapters, self.ends["gps"] if self.has_folder else None, masked)
        self._keep_running(self._deliver_mail())

    async def cut_power(self):
        await self.guest.cut_power()
        await self._powered.aclose()

    async def plug(self, *names):
        for name in names:
            await self.guest.plug(SERIALS[name], self.ends[name])

    async def health(self):
        """Of the ship's daemon that runs now, and not one from before a cut."""
        found = await self.guest.files(HEALTH, since=self._booted + 5)
        return json.loads(found[0]) if found else {"states": {}, "alarms": {}}

    async def until_state(self, part, *names):
        async def holds():
            return (await self.health())["states"].get(part, {}).get("name") in names

        await self.guest.until_true(holds, f"{part} is {names}")

    async def until_alarm(self, code):
        async def alarm():
            return (await self.health())["alarms"].get(code)

        return await self.guest.until_true(alarm, f"the alarm {code}")

    async def until_working(self):
        for part, names in WORKING.items():
            await self.until_state(part, *names)

    async def until_logged(self, role, words):
        await self.guest.run(f"grep -q '{words}' <(journalctl -b -f -n all -u xbtlink-{role} 2> /dev/null)")

    async def log(self, role):
        return await self.guest.run(f"journalctl -b -u xbtlink-{role} -o cat --no-pager")

    def next_drop(self):
        number = len(self.drops) + 1
        drop = ocean.drop(datetime.now(UTC), *POSITION, seed=number)
        self.drops[number] = drop.replace(call_sign="VLST", drop_number=number)
        return self.drops[number]

    async def launch(self):
        """A whole drop, as fast as the port takes it, or as a file on the Windows computer."""
        drop = self.next_drop()
        if self.has_folder:
            await self.guest.put(f"/srv/recorder/drop{drop.drop_number:03d}.nc", netcdf.write(drop))
        else:
            header, samples = devil_lines(drop)
            await self.ends["recorder"].write(b"".join(header + samples))
        return drop

    async def carry_a_drop(self):
        await self.until_working()
        await self.launch()
        await self.check_all_ashore()

    async def hear_another_ship(self):
        """A drop for a shore whose own ship is switched off."""
        number = len(self.others) + 1
        drop = ocean.drop(datetime.now(UTC), *POSITION, seed=100 + number)
        self.others[number] = drop.replace(call_sign="OTHER", drop_number=number)
        (parcel,) = split(xbtcodecs.pack(self.others[number], max_bytes=335), number)
        mail = gateway_mail("300234010000020", number, parcel, datetime.now(UTC))
        self.mails.put_nowait((f"other{number}.gateway", mail))

    async def until_sent(self):
        await self.guest.until_true(lambda: self._has(SHIP, "VLST", len(self.drops)), "all is archived")
        await self.until_logged("ship", "drop sent")

    async def check_all_ashore(self):
        await self.check(SHIP, "VLST", self.drops)
        await self.check(SHORE, "VLST", self.drops)
        await self.check(SHORE, "OTHER", self.others)

    async def check(self, archive, ship, drops):
        """Each drop is in the archive once, whole, and with its own time and temperatures."""
        found = await self.archived(archive, ship, len(drops))
        assert sorted(profile.drop_number for profile in found) == list(drops), archive
        for profile in found:
            true = drops[profile.drop_number]
            below = true.depth_m > 5  # the message leaves out the probe's first moments in the water
            line_c = np.interp(true.depth_m[below], profile.depth_m, profile.temperature_c)
            assert abs(profile.depth_m[-1] - true.depth_m[-1]) < 1
            assert np.abs(line_c - true.temperature_c[below]).max() < TOLERANCE_C
            assert abs((profile.time - true.time).total_seconds()) < 60

    async def archived(self, archive, ship, at_least):
        await self.guest.until_true(lambda: self._has(archive, ship, at_least), f"{at_least} in {archive}")
        files = await self.guest.files(f"{archive}/{ship}/*/*.nc")
        return [profile for content in files for profile in xbtcodecs.read(content)]

    async def cut_at(self, role, event, path, cause):
        """Cut the power at the moment that a daemon does this to a file, which `cause` leads it to."""
        pid = (await self.guest.run(f"systemctl show -P MainPID xbtlink-{role}")).strip()
        script = f"inotifywait -e {event} {path} 2> /run/watching; kill -STOP {pid}"
        caught = asyncio.create_task(self.guest.run(script))
        await self.guest.until("grep -q established /run/watching")
        await cause()
        await caught
        await self.cut_power()

    async def _has(self, archive, ship, count):
        return await self.guest.count(f"{archive}/{ship}/*/*.nc") >= count

    def _keep_running(self, *work):
        for coroutine in work:
            self._powered.callback(asyncio.create_task(coroutine).cancel)

    async def _hear(self, session):
        self._momsn = session.momsn + 1
        mail = gateway_mail(session.imei, session.momsn, session.payload, datetime.now(UTC))
        self.mails.put_nowait((f"{session.momsn}.gateway", mail))
        if waiting := self.on_session():
            await waiting

    async def _deliver_mail(self):
        while True:
            self._in_hand = self._in_hand or await self.mails.get()
            name, mail = self._in_hand
            await self.guest.put(f"{MAILDIR}/new/{name}-{self.guest.boots}", mail)
            self._in_hand = None
