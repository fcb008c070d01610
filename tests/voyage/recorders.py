"""The recorder: on a serial line, or as a program that saves files in a shared folder."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from xbtcodecs.files.formats import FORMATS
from xbtcodecs.probes import SAMPLE_INTERVAL_S
from xbtlink.fakes.ocean import RAIL_C
from xbtlink.fakes.recorder import OPEN_CIRCUIT, devil_lines, resistance_lines

_END_SAMPLES = 6


@dataclass(frozen=True)
class Mishap:
    """A gap on the line as a probe falls. The samples of that time come late, or are lost."""

    sample: int
    seconds: float
    is_lost: bool = True
    before: Callable | None = None  # these two are awaited at its ends
    after: Callable | None = None


class Recorder:
    """What it says of a drop, rightly or wrongly."""

    def __init__(self, passage):
        self.clock_error = timedelta()
        self.latitude_error_deg = 0
        self.has_position = True
        self.wire_breaks_at = None  # a sample
        self.call_sign = None  # as the operator typed it
        self._passage = passage

    def account_of(self, true):
        if self.wire_breaks_at:
            is_whole = np.arange(len(true)) < self.wire_breaks_at
            true = true.replace(
                temperature_c=np.where(is_whole, true.temperature_c, RAIL_C), resistance_ohm=None
            )
        place = {"latitude": true.latitude + self.latitude_error_deg}
        return true.replace(
            time=true.time + self.clock_error,
            call_sign=self.call_sign or true.call_sign,
            **(place if self.has_position else {"latitude": None, "longitude": None}),
        )


class SerialRecorder(Recorder):
    def __init__(self, passage, cable, protocol):
        super().__init__(passage)
        self.cable = cable
        self.protocol = protocol
        self.mishap = None
        self.garbled = ()  # the samples that noise spoils
        self.table = {"port": cable.port, "protocol": protocol}

    async def record(self, launch):
        account = self.account_of(launch.profile)
        if self.protocol == "devil":
            head, lines = devil_lines(account)
        else:
            head, lines = [OPEN_CIRCUIT] * 5, [*resistance_lines(account), *[OPEN_CIRCUIT] * 40]
        for sample in self.garbled:
            lines[sample] = b"\xfe?~" + lines[sample][5:].replace(b".", b"\x7f")
        await self.cable.write(b"".join(head))
        sent = 0
        if mishap := self.mishap:
            await self._send(lines[sent : mishap.sample])
            sent = mishap.sample + round(mishap.seconds / SAMPLE_INTERVAL_S)
            await self._suffer(mishap, lines[mishap.sample : sent])
        await self._send(lines[sent:])
        await self._passage.wait(0.6)

    async def _send(self, lines):
        """Each lot comes when its last sample is due. The ends are small lots, since their times matter."""
        middle = slice(_END_SAMPLES, -_END_SAMPLES)
        for lot in (lines[: middle.start], lines[middle], lines[middle.stop :]):
            await self._passage.wait(len(lot) * SAMPLE_INTERVAL_S, self.cable.write(b"".join(lot)))

    async def _suffer(self, mishap, lines):
        if mishap.before:
            await mishap.before()
        for _ in range(3):
            await self._passage.wait(mishap.seconds / 3)
        if mishap.after:
            await mishap.after()
        if not mishap.is_lost:
            await self._passage.wait(0, self.cable.write(b"".join(lines)))


class FolderRecorder(Recorder):
    def __init__(self, passage, folder):
        super().__init__(passage)
        self.folder = self._mount_point = folder
        self.saves = True
        self.samples = None  # how many are in the file when it is first saved
        self.table = {"folder": folder}
        folder.mkdir()

    async def record(self, launch):
        await self._passage.wait(len(launch.profile) * SAMPLE_INTERVAL_S)
        if self.saves:
            self.save(launch, samples=self.samples)
        for _ in range(2):  # the ship takes a file once it has stopped changing
            await self._passage.wait(10)

    def save(self, launch, format="netcdf", samples=None):
        path = self.folder / f"drop{launch.profile.drop_number:03d}{FORMATS[format].suffix}"
        path.write_bytes(FORMATS[format].write(self.account_of(launch.profile).select(slice(samples))))
        saved_s = (self._passage.now + self.clock_error).timestamp()
        os.utime(path, (saved_s, saved_s))
        return path

    def unmount(self):
        self.folder = self._mount_point.rename(self._mount_point.with_suffix(".unmounted"))
        self._mount_point.mkdir()

    def mount(self):
        self._mount_point.rmdir()
        self.folder = self.folder.rename(self._mount_point)
