"""All that the judge is shown: the shore's archive, what a WIS2 subscriber gets, and each end's `status`."""

import base64
import hashlib
import json
from functools import cached_property

from tests.voyage.judge import STOPPED, Notice
from xbtcodecs.files.formats import read_any
from xbtcodecs.files.hints import Hints
from xbtcodecs.profile import Profile
from xbtlink.archive.catalogue import Catalogue

PUBLIC_URL = "https://xbt.example.org/published"  # never fetched: its files are read from the folder


class Alarms:
    """What each end's `status` says at one moment. It is asked only when the judge needs to know."""

    def __init__(self, ship, shore):
        self._ship, self._shore = ship, shore

    def __str__(self):
        return f"alarms aboard: {sorted(self.aboard)}; ashore: {sorted(self.ashore)}"

    @cached_property
    def aboard(self):
        return _codes(self._ship.status())

    @property
    def ashore(self):
        return _codes(self._shore_status)

    @property
    def ship_is_marked(self):
        """Whether the shore shows the ship as in trouble, by its heartbeat, or as silent."""
        call_sign, status = self._ship.settings.ship.call_sign, self._shore_status
        reports = any(ship["troubles"] for ship in status["ships"] if ship["ship"] == call_sign)
        return reports or f"silent:{call_sign}" in status["alarms"]

    @cached_property
    def _shore_status(self):
        return self._shore.status()


class View:
    def __init__(self, ship, shore, subscriber):
        self._ship, self._shore, self._subscriber = ship, shore, subscriber
        self._profiles = {}
        self._notices = []

    def archive(self):
        with Catalogue(self._shore.archive) as catalogue:
            return [self._load(catalogue, entry) for entry in catalogue.entries()]

    def notices(self):
        self._subscriber.catch_up()
        self._notices += map(self._notice, self._subscriber.messages[len(self._notices) :])
        return self._notices

    def alarms(self):
        return Alarms(self._ship, self._shore)

    def stray_files(self):
        """Those that the catalogue does not name, and those that it names and that are not there."""
        archive = self._shore.archive
        with Catalogue(archive) as catalogue:
            named = {archive / path for entry in catalogue.entries() for path in entry.files.values()}
        return named ^ {path for path in archive.glob("[A-Z0-9]*/**/*") if path.is_file()}

    def _load(self, catalogue, entry):
        """Each version is read once."""
        path = self._shore.archive / next(iter(entry.files.values()))
        version = repr(entry), path.exists() and path.stat().st_mtime_ns
        if version not in self._profiles:
            self._profiles[version] = catalogue.load(entry.id)
        return self._profiles[version]

    def _notice(self, message):
        feature = json.loads(message)
        about, link = feature["properties"], feature["links"][0]
        kinds = {one["rel"] for one in feature["links"]}
        kind = next(kind for kind in ("deletion", "update", "canonical") if kind in kinds)
        profile = None if kind == "deletion" else self._download(link["href"], about["integrity"])
        return Notice(feature["id"], about["data_id"], kind, profile)

    def _download(self, address, integrity):
        path = self._shore.archive / "published" / address.removeprefix(f"{PUBLIC_URL}/")
        content = path.read_bytes() if path.is_file() else b""
        if (
            base64.b64encode(hashlib.new(integrity["method"], content).digest()).decode()
            != integrity["value"]
        ):
            return None
        (profile,) = read_any(content, Hints(received=self._shore.clock.now()))
        return profile if isinstance(profile, Profile) else None


def _codes(status):
    """Without the name of the ship or the receiver that an alarm is about."""
    codes = {code.partition(":")[0] for code in status["alarms"]}
    return frozenset(codes if status["running"] else {STOPPED})
