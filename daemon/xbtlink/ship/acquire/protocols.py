"""The two things that a recorder may say on its port, as parsers with no I/O and no clock.

Each is fed lines, and is told of silence (`quiet`) and of a lost port (`cut`). It announces a new
`Recording`, adds samples to it and marks it ended. Neither protocol marks the end of a drop, so one that
was taken for ended may go on: it is then announced again, whole, under the same key.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from typing import ClassVar

from xbtcodecs import probes
from xbtcodecs.errors import DataError
from xbtcodecs.files.csiro import lines as csiro_lines
from xbtcodecs.files.csiro.lines import Header, Launch, Sample
from xbtcodecs.notation import text
from xbtlink.ship.recording import Recording, stated_fields

MAX_SAMPLES = 6000  # ten minutes; the slowest probes take five
# No sea is outside this range. A recorder reads beyond it while the circuit is open or shorted.
SEA_C = (-2.45, 36.2)
SEA_OHM = tuple(probes.resistance_ohm(SEA_C[::-1]).tolist())


class State(Enum):
    IDLE = auto()
    FALLING = auto()
    STALLED = auto()  # the drop was taken for ended, and may go on
    ADRIFT = auto()  # the port was lost, so what comes next may be the middle of a drop
    SPENT = auto()  # a test probe stays in range until it is taken out


class Event(Enum):
    LAUNCH = auto()
    END = auto()  # a new header, or readings outside the sea's range
    SILENCE = auto()
    PORT_LOST = auto()
    TOO_LONG = auto()


class Protocol(ABC):
    TRANSITIONS: ClassVar[dict[tuple[State, Event], State]]  # any other event leaves the state as it is

    def __init__(self, probe_code: int, announce: Callable[[Recording], None]) -> None:
        self.latest: Recording | None = None
        self._probe = probes.find_probe(probe_code)
        self._rated_depth_m = self._probe.rated_depth_m
        self._announce = announce
        self._state = State.IDLE

    @abstractmethod
    def feed(self, line: bytes) -> None:
        """Raises DataError for a damaged line, and is then ready for the next."""

    @property
    def falling(self) -> Recording | None:
        return self.latest if self._state is State.FALLING else None

    def looks_whole(self) -> bool:
        """Whether the probe has passed its rated depth, or its wire has broken."""
        if self.latest is None or not self.latest.samples:
            return False
        last = self.latest.samples[-1]
        broken = last.temperature_c < SEA_C[0] or last.temperature_c > SEA_C[1]
        return broken or last.depth_m >= (self._rated_depth_m or 0)

    def quiet(self) -> None:
        self._on(Event.SILENCE)

    def cut(self) -> None:
        if recording := self.falling:
            recording.partial = True
        self._on(Event.PORT_LOST)

    def _begin(self, recording: Recording) -> Recording:
        self._on(Event.END)
        self.latest = recording
        self._on(Event.LAUNCH)
        self._announce(recording)
        return recording

    def _resume(self, recording: Recording) -> Recording:
        return self._begin(replace(recording, samples=list(recording.samples), ended=False))

    def _on(self, event: Event) -> None:
        self._state = self.TRANSITIONS.get((self._state, event), self._state)
        if self.latest and self._state is not State.FALLING:
            self.latest.ended = True


class DevilLines(Protocol):
    """H lines, an S line, and D lines that carry their own depth."""

    SURFACE_M = 1.5
    MAX_GAP_M = 30
    TRANSITIONS: ClassVar = {
        (State.IDLE, Event.LAUNCH): State.FALLING,
        (State.FALLING, Event.END): State.IDLE,
        (State.FALLING, Event.SILENCE): State.STALLED,
        (State.FALLING, Event.PORT_LOST): State.IDLE,
        (State.FALLING, Event.TOO_LONG): State.STALLED,
        (State.STALLED, Event.END): State.IDLE,
        (State.STALLED, Event.PORT_LOST): State.IDLE,
    }

    def __init__(self, probe_code: int, announce: Callable[[Recording], None]) -> None:
        super().__init__(probe_code, announce)
        self._header: dict[str, str] = {}

    def feed(self, line: bytes) -> None:
        words = text.decode(line).strip("\0")
        item = csiro_lines.parse_line(words)
        if isinstance(item, Header | Launch):
            self._on(Event.END)
            name = item.name if isinstance(item, Header) else "launch"
            if name in self._header and name == next(iter(self._header)):
                self._header.clear()  # the last header led to no drop
            self._header[name] = words
        elif item is not None:
            if not 0 <= item.depth_m < 12_000:
                raise DataError(f"depth {item.depth_m:g} m: expected 0 to 12,000")
            samples = self._recording_for(item).samples
            if len(samples) >= MAX_SAMPLES:
                self._on(Event.TOO_LONG)
                raise DataError(f"a drop has at most {MAX_SAMPLES} samples")
            samples.append(item)

    def cut(self) -> None:
        super().cut()
        self._header.clear()

    def _recording_for(self, sample: Sample) -> Recording:
        if (latest := self.latest) and self._state is not State.IDLE:
            last_m = latest.samples[-1].depth_m
            if not (sample.depth_m < min(self.SURFACE_M, last_m) and sample.elapsed_s < 0.05):
                if self.falling or len(latest.samples) >= MAX_SAMPLES:
                    return latest
                if 0 <= sample.depth_m - last_m <= self.MAX_GAP_M:
                    return self._resume(latest)
        lines, self._header = list(self._header.values()), {}
        probe = probes.PROBES.get(stated_fields(lines).get("probe_code", 0), self._probe)
        self._rated_depth_m = probe.rated_depth_m
        return self._begin(
            Recording(header_lines=lines, start_missing=not lines and sample.depth_m > self.SURFACE_M)
        )


class Resistances(Protocol):
    """One resistance a line, at 10 Hz.

    The sea completes the probe's circuit, so the launch is where readings come into the sea's range and the
    end is where they leave it for good. Depth is counted in samples, so a damaged line keeps its place.
    """

    LAUNCH_SAMPLES = 5
    END_SAMPLES = 30
    SAME_WATER = 0.025  # as a share of the resistance: about 0.5 °C
    TRANSITIONS: ClassVar = {
        (State.IDLE, Event.LAUNCH): State.FALLING,
        (State.IDLE, Event.PORT_LOST): State.ADRIFT,
        (State.FALLING, Event.END): State.IDLE,
        (State.FALLING, Event.SILENCE): State.STALLED,
        (State.FALLING, Event.PORT_LOST): State.ADRIFT,
        (State.FALLING, Event.TOO_LONG): State.SPENT,
        (State.STALLED, Event.END): State.IDLE,
        (State.STALLED, Event.PORT_LOST): State.ADRIFT,
        (State.ADRIFT, Event.END): State.IDLE,
        (State.ADRIFT, Event.SILENCE): State.IDLE,
        (State.SPENT, Event.END): State.IDLE,
        (State.SPENT, Event.SILENCE): State.IDLE,
    }

    def __init__(self, probe_code: int, announce: Callable[[Recording], None]) -> None:
        super().__init__(probe_code, announce)
        self._undecided: list[float] = []  # readings that may be a launch or, in a drop, its end

    def feed(self, line: bytes) -> None:
        try:
            ohms = float(line.strip(b"\0"))
        except ValueError:
            if self.falling or self._undecided:
                self._take(math.nan)
            raise DataError(f"{line[:40].decode('latin-1')!a}: expected a resistance in ohms") from None
        self._take(ohms)

    def looks_whole(self) -> bool:
        return bool(self._undecided) or super().looks_whole()

    def quiet(self) -> None:
        self._on(Event.END if self.falling and self.looks_whole() else Event.SILENCE)
        self._undecided.clear()

    def cut(self) -> None:
        super().cut()
        self._undecided.clear()

    def _take(self, ohms: float) -> None:
        in_sea = SEA_OHM[0] <= ohms <= SEA_OHM[1]
        if recording := self.falling:
            self._undecided.append(ohms)
            if in_sea:
                self._keep_undecided(recording)
            if len(self._undecided) >= self.END_SAMPLES or len(recording.samples) >= MAX_SAMPLES:
                self._on(Event.TOO_LONG if in_sea else Event.END)
                self._undecided.clear()
        elif in_sea or (math.isnan(ohms) and self._undecided):
            if self._state is not State.SPENT:
                self._undecided.append(ohms)
                self._launch_if_sure()
        else:
            self._undecided.clear()
            self._on(Event.END)

    def _launch_if_sure(self) -> None:
        if sum(map(math.isfinite, self._undecided)) < self.LAUNCH_SAMPLES:
            if len(self._undecided) > self.END_SAMPLES:
                self._undecided.clear()
            return
        latest, first_ohm = self.latest, self._undecided[0]
        if (
            latest
            and self._state is State.STALLED
            and abs(first_ohm / latest.samples[-1].resistance_ohm - 1) < self.SAME_WATER
        ):
            self._keep_undecided(self._resume(latest))
        else:
            self._keep_undecided(self._begin(Recording(start_missing=self._state is State.ADRIFT)))

    def _keep_undecided(self, recording: Recording) -> None:
        rate = self._probe.fall_rate
        for ohms in self._undecided:
            elapsed_s = len(recording.samples) * probes.SAMPLE_INTERVAL_S
            fall_s = rate.first_sample_s + elapsed_s
            depth_m = rate.a * fall_s - rate.b * fall_s**2
            recording.samples.append(Sample(round(elapsed_s, 1), depth_m, ohms, math.nan))
        self._undecided.clear()


PROTOCOLS: dict[str, type[Protocol]] = {"devil": DevilLines, "resistance": Resistances}
