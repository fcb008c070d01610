"""A voyage's details on their way through a ship's store, with no daemon; and a decoder of their message."""

import hashlib
import re
from datetime import UTC, date, datetime, timedelta
from string import ascii_uppercase, digits

from tests.support.dense_reference import Stream, crc
from tests.support.profiles import DROP_TIME, make_profile
from xbtcodecs.messages.packing import pack
from xbtlink.fakes import boxes
from xbtlink.ship.store.database import open_state
from xbtlink.ship.store.details import DetailStore
from xbtlink.ship.store.outbox import Outbox, State
from xbtlink.ship.transmit.details import Gatherer, link_of

VOYAGE = {
    "ship_name": "Southern Cross",
    "imo_number": 9074729,
    "sot_id": "ABC1234",
    "agency_code": 36003,
    "voyage": "SC2604N",
    "line": "PX30",
    "transect": 2,
    "launcher_code": 2,
    "launch_height_m": 18.5,
    "software": "Turo 8.0.8",
}


def voyage(times, seed=0, out_of_turn=0.15, **changes):
    """Short drops at these times, each with every detail."""
    probes = boxes.probes(seed, out_of_turn=out_of_turn)
    for number, (time, (serial, batch)) in enumerate(zip(times, probes, strict=False), start=1):
        fields = VOYAGE | {"probe_serial": serial, "probe_batch_date": batch, "drop_number": number}
        yield make_profile(40, seed=number, time=time, **fields | changes)


def every(hours, count):
    return [DROP_TIME + timedelta(hours=hours * step) for step in range(count)]


def packed(profile, format="C2"):
    return pack(profile, format, points=12, method="douglas-peucker")


class Aboard:
    """Each message goes as soon as it is in the outbox."""

    def __init__(self, settings):
        self.database = open_state(settings.state_path)
        self.outbox, self.store = Outbox(self.database), DetailStore(self.database)
        self.link = link_of(settings)
        self._gatherer = Gatherer(self.store, self.link, settings.message.details_bytes)
        self.sent = []  # each message, of either kind, with its time

    def drop(self, profile, key=None, send=True):
        key = key or f"drop {profile.drop_number}"
        self.outbox.add(key, profile, State.WAITING, "", packed(profile), profile.time)
        self.store.note(key, profile, profile.time)
        if send:
            self.look(profile.time)

    def look(self, now):
        while True:
            if entry := self.outbox.next_to_send():
                self.outbox.mark_sent(entry.id, "test", now)
                self.sent.append((entry.message, now))
            elif not self.gather(now):
                return

    def gather(self, now):
        return self._gatherer.queue_due(now)

    def sail(self, drops):
        """It also looks six hours after each drop, and two days after, unless another has come."""
        listed = list(drops)
        for profile, following in zip(listed, [*listed[1:], None], strict=True):
            self.drop(profile)
            for pause in (timedelta(hours=6), timedelta(days=2)):
                if following is None or profile.time + pause < following.time:
                    self.look(profile.time + pause)

    @property
    def details(self):
        return self.store.messages()

    @property
    def cost(self):
        return sum(self.link.cost(len(message)) for message in self.details)


ALPHABETS = (digits, digits + ascii_uppercase + " -./", map(chr, range(32, 127)), map(chr, range(256)))
ALPHABETS = ["".join(letters) for letters in ALPHABETS]


def by_the_manual(data):
    """By docs/reference/details-message.md alone. Give the voyage or its ID, and the drops."""
    assert data[:3] == b"M1\0"
    assert data[3] == len(data)
    assert crc(data[:-2]) == int.from_bytes(data[-2:])
    stream = Stream(data[4:-2])

    def text():
        letters = ALPHABETS[stream.uniform(4)]
        spelled = "".join(letters[stream.uniform(len(letters))] for _ in range(stream.number(3)))
        return spelled.encode("latin-1").decode()

    def stepped(serial, step):
        start, count = re.fullmatch(r"(.*?)([0-9]{1,9})", serial, re.S).groups()
        return start + str(int(count) + step).zfill(len(count))

    readers = {
        "call_sign": text,
        "ship_name": text,
        "imo_number": lambda: 1_000_000 + stream.uniform(9_000_000),
        "sot_id": text,
        "agency_code": lambda: 1 + stream.uniform(1_048_574),
        "voyage": text,
        "line": text,
        "transect": lambda: stream.number(3),
        "launcher_code": lambda: 1 + stream.uniform(254),
        "launch_height_m": lambda: stream.uniform(8001) / 100,
        "software": text,
    }
    if stream.bit():
        shared = {name: read() for name, read in readers.items() if stream.bit()}
    else:
        shared = stream.uniform(2**32)
    drops, minute, number, serial, batch = [], None, None, None, None
    for _ in range(stream.number(2) + 1):
        if drops:
            minute += stream.number(7)
            number = stream.uniform(256) if stream.rare() else (number + 1) % 256
        else:
            minute, number = stream.uniform(2**27), stream.uniform(256)
        check = stream.uniform(2**16)
        revision = stream.number(0) + 1 if stream.rare() else 0
        match stream.choice(2, 8, 3, 3):
            case 0:
                serial = None
            case 1:
                serial = stepped(serial, 1)
            case 2:
                serial = stepped(serial, stream.signed(3))
            case 3:
                serial = text()
        match stream.choice(12, 1, 3):
            case 1:
                batch = None
            case 2:
                batch = date(1960, 1, 1) + timedelta(stream.uniform(51_135))
        time = datetime(1900, 1, 1, tzinfo=UTC) + timedelta(minutes=minute)
        drops.append(((time, number, check), serial, batch, revision))
    assert not stream.bytes
    return shared, drops


def check_of(message):
    return int.from_bytes(hashlib.sha256(message).digest()[:2])
