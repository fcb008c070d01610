"""From the recorder's bytes to recordings with a time and a place. No I/O: live running and replay share it.

What the recorder states is kept, unless it cannot be right. The GPS supplies the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

import structlog

from xbtcodecs.errors import DataError
from xbtcodecs.files.csiro import lines as csiro_lines
from xbtcodecs.times import format_time
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.clock import Clock
from xbtlink.runtime.health import Health
from xbtlink.ship.acquire.protocols import PROTOCOLS
from xbtlink.ship.drivers.lines import LineSplitter
from xbtlink.ship.navigation import DAY, LAST_UNSET_YEAR, Navigation, undo_rollover
from xbtlink.ship.recording import Recording, stated_fields
from xbtlink.ship.settings import RecorderSettings
from xbtlink.weather.watch import Watch

log = structlog.get_logger()

# A drop that stops short is more likely to be a stall in the line, so it is given longer.
SHORT_DROP_PATIENCE = 5
MAX_CLOCK_DIFFERENCE = timedelta(minutes=10)
REFUSALS_BEFORE_ALARM = 20


@dataclass(eq=False)
class Acquirer:
    """`on_launch` is given each new recording, which then grows. It names one that has no key yet."""

    _settings: RecorderSettings
    _navigation: Navigation
    _clock: Clock
    _health: Health
    _on_launch: Callable[[Recording], None]
    _weather: Watch | None = None

    def __post_init__(self) -> None:
        self._splitter = LineSplitter()
        self._protocol = PROTOCOLS[self._settings.protocol](self._settings.probe_code, self._launch)
        self._launched_s = 0.0
        self.refused_in_a_row = 0

    @property
    def falling(self) -> Recording | None:
        return self._protocol.falling

    def quiet_after_s(self) -> float:
        """How long a silence ends the drop."""
        stops_short = self.falling and not self._protocol.looks_whole()
        return self._settings.quiet_s * (SHORT_DROP_PATIENCE if stops_short else 1)

    def feed(self, data: bytes) -> None:
        for line in self._splitter.feed(data):
            try:
                self._protocol.feed(line)
            except DataError as error:
                self._refuse(error)
            else:
                self.refused_in_a_row = 0
                self._health.clear_alarm(AlarmCode.RECORDER_DATA)

    def quiet(self) -> None:
        self._protocol.quiet()

    def cut(self) -> None:
        """The port was lost, or the daemon stopped, perhaps in the middle of a drop."""
        self._splitter.discard()
        self._protocol.cut()

    def use_late_fix(self) -> None:
        """A fix soon after the launch is as good as one soon before it."""
        if (recording := self.falling) is None:
            return
        since_s = self._clock.monotonic() - self._launched_s
        if recording.time is None and (now := self._navigation.time()):
            recording.time = now - timedelta(seconds=round(since_s))
        fix = self._navigation.fix()
        if recording.position is None and fix and since_s <= self._navigation.max_fix_age_s:
            recording.position = fix.latitude, fix.longitude

    def _launch(self, recording: Recording) -> None:
        if not recording.samples:  # otherwise it is one that goes on
            self._launched_s = self._clock.monotonic()
            recording.time = self._time(recording.header_lines)
            recording.position = self._position(recording.header_lines)
            recording.gps_time = self._navigation.gps_time()
            if self._weather:
                recording.weather = self._weather.moment()
        self._on_launch(recording)

    def _time(self, header_lines: list[str]) -> datetime | None:
        items = map(csiro_lines.parse_line, header_lines)
        stated = next((item.time for item in items if isinstance(item, csiro_lines.Launch)), None)
        aboard, gps = self._navigation.time(), self._navigation.gps_time()
        if stated is None or stated.year <= LAST_UNSET_YEAR or (gps and self._settings.prefer_gps):
            return aboard
        if gps and stated > max(gps, self._clock.now()) + DAY:
            return aboard
        if aboard and abs(undo_rollover(stated, aboard) - aboard) <= MAX_CLOCK_DIFFERENCE:
            self._health.clear_alarm(AlarmCode.RECORDER_CLOCK)
            return undo_rollover(stated, aboard)
        if gps:
            self._health.raise_alarm(
                AlarmCode.RECORDER_CLOCK,
                f"The recorder dated a drop {format_time(stated)} when the GPS said {format_time(gps)}.",
                "Set the recorder's clock to UTC, or set recorder.prefer_gps.",
            )
        return stated

    def _position(self, header_lines: list[str]) -> tuple[float, float] | None:
        fields, fix = stated_fields(header_lines), self._navigation.fix()
        latitude, longitude = fields.get("latitude"), fields.get("longitude")
        unstated = latitude is None or longitude is None or latitude == longitude == 0
        if fix and (unstated or self._settings.prefer_gps):
            return fix.latitude, fix.longitude
        return None if unstated else (fields["latitude"], fields["longitude"])

    def _refuse(self, error: DataError) -> None:
        self.refused_in_a_row += 1
        if self.refused_in_a_row == 1:
            log.warning("recorder line refused", cause=str(error))
        elif self.refused_in_a_row == REFUSALS_BEFORE_ALARM:
            self._health.raise_alarm(
                AlarmCode.RECORDER_DATA,
                f"The recorder's output cannot be read: {error}",
                "Check recorder.baud and recorder.protocol. Its bytes are kept in the capture.",
            )
