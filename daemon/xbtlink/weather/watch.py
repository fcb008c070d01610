"""The ship's weather watch: what the ship calls, and the stage that archives the averages.

The path of a drop calls only `hear` and `moment`, which neither raise nor wait. The series has a database
of its own, written on a thread that no drop uses.
"""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import structlog

from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.clock import Clock
from xbtlink.runtime.health import Health
from xbtlink.runtime.supervision import Stage
from xbtlink.runtime.threads import in_thread, start_thread
from xbtlink.weather.archive import SeriesArchive
from xbtlink.weather.averages import store_averages
from xbtlink.weather.settings import WeatherSettings
from xbtlink.weather.underway import Average, Moment, Sentences, Underway

log = structlog.get_logger()

CHANNEL = AlarmCode.WEATHER  # of the sensors' own port, in the capture and in the health report
PART = AlarmCode.SERIES
SILENCE = AlarmCode.NO_WEATHER
ADVICE = "Check the sensors' power and cable, and weather.baud. Drops are not affected."
SAVE_INTERVAL_S = 60
FILES_INTERVAL_S = 600  # a day's files are rewritten whole, and a ship's flash card wears
SILENT_AFTER_S = 600
STOP_WITHIN_S = 5
MAX_WAITING = 20_000  # averages held in memory while the disk fails: two weeks of minutes
REPLAY_BATCH = 200


@dataclass(eq=False)
class Watch:
    """`time` gives the time that the ship believes, if any."""

    _settings: WeatherSettings
    _archive_dir: Path
    _call_sign: str
    _clock: Clock
    _time: Callable[[], datetime | None]

    def __post_init__(self) -> None:
        self.sentences = Sentences(self._settings)
        self._name = f"{self._call_sign}-underway"
        self._waiting: deque[Average] = deque(maxlen=MAX_WAITING)
        self._underway = Underway(self._settings, self._waiting.append)
        self._saving = threading.Lock()
        self._ticked_s = -1
        self._faulted = False

    def hear(self, line: bytes) -> None:
        """Take a line from the GPS's port, after the ship's navigation has had it, or from the sensors'."""
        try:
            if (read := self.sentences.read(line)) and (read[1] or read[2]):
                if read[1] or int(self._clock.monotonic()) != self._ticked_s:  # asking the time is slow
                    self._tick()
                self._underway.add(read[0].kind, read[1], read[2])
        except Exception:
            self._note_fault()

    def replay(self, line: bytes) -> None:
        """As `hear`, where no stage runs."""
        self.hear(line)
        if len(self._waiting) >= REPLAY_BATCH and not self._faulted:
            try:
                self._save(files=False)
            except Exception:
                self._note_fault()

    def moment(self, at: datetime | None = None) -> Moment:
        """The weather now, or at a time in the last half hour."""
        try:
            self._tick()
            return self._underway.moment(None if at is None else int(at.timestamp()))
        except Exception:
            self._note_fault()
            return Moment()

    def stage(self, health: Health) -> Stage:
        advice = "Check the disk's free space and the archive's series folder. Drops are not affected."
        return Stage(PART, lambda: self._run(health), advice)

    def close(self, within_s: float | None = STOP_WITHIN_S) -> None:
        """Archive what is left, the unfinished interval too."""
        try:
            self._underway.finish()
            start_thread(self._save, True).result(within_s)
        except Exception as error:
            cause = str(error) or type(error).__name__
            log.error("series not archived", averages=len(self._waiting), cause=cause)

    async def _run(self, health: Health) -> None:
        heard, heard_s = self._underway.weather_readings, self._clock.monotonic()
        files_s = heard_s
        while True:
            self._tick()
            now_s = self._clock.monotonic()
            files = now_s - files_s >= FILES_INTERVAL_S
            if self._waiting or files:
                await in_thread(self._save, files)  # a write that hangs holds up neither a drop nor the exit
                files_s = now_s if files else files_s
            if heard != self._underway.weather_readings:
                heard, heard_s = self._underway.weather_readings, now_s
            self._report(health, silent=now_s - heard_s >= SILENT_AFTER_S)
            await self._clock.sleep(SAVE_INTERVAL_S)

    def _report(self, health: Health, silent: bool) -> None:
        sentences = self.sentences
        damage = f"damaged sentences: {sentences.damaged}, the last {sentences.last_damage}"
        detail = damage if sentences.damaged else ""
        health.set_state(PART, "no readings" if silent else "recording", detail)
        if silent:
            health.raise_alarm(SILENCE, "The weather sensors give no readings, so drops carry none.", ADVICE)
        else:
            health.clear_alarm(SILENCE)

    def _tick(self) -> None:
        time, self._ticked_s = self._time(), int(self._clock.monotonic())
        self._underway.move_to(int(time.timestamp()) if time else self._ticked_s, time is not None)

    def _save(self, files: bool) -> None:
        with self._saving:
            averages = list(self._waiting.copy())
            if not averages and not SeriesArchive.exists(self._archive_dir):
                return
            with SeriesArchive(self._archive_dir, create=True) as archive:
                store_averages(archive, self._name, averages, self._settings.interval_s)
                saved = set(map(id, averages))
                while self._waiting and id(self._waiting[0]) in saved:
                    self._waiting.popleft()
                if files:
                    archive.write_files()

    def _note_fault(self) -> None:
        if not self._faulted:  # once: it may come again with every sentence
            log.exception("weather failed")
        self._faulted = True
