"""A recorder that plays any profile, in either protocol."""

import asyncio
from typing import Literal

import numpy as np

from xbtcodecs import probes
from xbtcodecs.arrays import Floats
from xbtcodecs.files.csiro import lines as csiro_lines
from xbtcodecs.profile import Profile
from xbtlink.fakes.gps import FakeGps
from xbtlink.fakes.loopback import Loopback
from xbtlink.runtime.clock import Clock

Protocol = Literal["devil", "resistance"]

OPEN_CIRCUIT = b"999999.0\r\n"
SHORTED_OHM = 1000  # a Devil states this beside the temperature of its rail
_DEFAULT_PROBE = 52
_GPS_HEAD_START_S = 0.05


def devil_lines(profile: Profile) -> tuple[list[bytes], list[bytes]]:
    """The header and the samples. The header adds a call sign and WMO codes to the manual's lines."""
    header = csiro_lines.header_lines(profile, extended=True) + csiro_lines.launch_lines(profile.time)
    # Depths have more than the manual's two decimals where the profile has, so that none is moved.
    decimals = 2 if np.allclose(profile.depth_m, profile.depth_m.round(2), rtol=0, atol=1e-4) else 4
    samples = [
        f"D {elapsed_s:.3f}, {depth_m:.{decimals}f}, {ohms:.3f}, {temperature_c:.2f}"
        for elapsed_s, depth_m, ohms, temperature_c in csiro_lines.samples(
            profile.replace(resistance_ohm=_resistances(profile))
        )
    ]
    return [line.encode() + b"\r\n" for line in header], [line.encode() + b"\r\n" for line in samples]


def resistance_lines(profile: Profile) -> list[bytes]:
    """What the profile's own probe would read at 10 Hz. The ship must be configured for that probe."""
    fall_rate = probes.PROBES.get(profile.probe_code or 0, probes.PROBES[_DEFAULT_PROBE]).fall_rate
    depth_m = fall_rate.depths_m(6000)
    depth_m = depth_m[depth_m <= profile.depth_m.max(initial=0) + 0.01]
    ohms = probes.resistance_ohm(profile.temperature_c)
    if len(depth_m) != len(profile):
        ohms = np.interp(depth_m, profile.depth_m, ohms)
    return [b"%.3f\r\n" % value for value in ohms.tolist()]


def _resistances(profile: Profile) -> Floats:
    """The profile's own, where they give its temperatures."""
    made, own = probes.resistance_ohm(profile.temperature_c), profile.resistance_ohm
    if own is None:
        return made
    agrees = probes.temperature_c(own).round(3) == profile.temperature_c.round(3)
    return np.where(agrees | ((own <= SHORTED_OHM) & np.isfinite(made)), own, made)


class FakeRecorder:
    """Given the `gps`, it moves the ship to each drop's place and time as the probe meets the water."""

    def __init__(
        self, loopback: Loopback, clock: Clock, protocol: Protocol = "devil", *, gps: FakeGps | None = None
    ) -> None:
        self._loopback = loopback
        self._clock = clock
        self._protocol = protocol
        self._gps = gps

    async def play(self, profile: Profile, *, speed: float | None = None) -> None:
        """Drop one probe. `speed` 1 is real time, and None is as fast as the port takes it."""
        if self._protocol == "devil":
            before, samples = devil_lines(profile)
        else:
            before, samples = [OPEN_CIRCUIT] * 5, [*resistance_lines(profile), *[OPEN_CIRCUIT] * 40]
        await self._loopback.connected.wait()
        if self._gps:
            latitude, longitude = profile.latitude, profile.longitude
            place = None if latitude is None or longitude is None else (latitude, longitude)
            await self._gps.move_to(place, profile.time)
            if self._protocol == "resistance":
                await asyncio.sleep(_GPS_HEAD_START_S)  # in real time: the two ports race in the kernel
        await self._loopback.write(b"".join(before))
        if speed is None:
            await self._loopback.write(b"".join(samples))
            return
        start_s = self._clock.monotonic()
        for index, line in enumerate(samples):
            if (wait_s := start_s + index * probes.SAMPLE_INTERVAL_S / speed - self._clock.monotonic()) > 0:
                await self._clock.sleep(wait_s)
            await self._loopback.write(line)
