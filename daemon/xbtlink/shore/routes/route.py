"""What every route to a ship is given, and what it must do."""

from pathlib import Path
from typing import ClassVar, NamedTuple, Protocol

from xbtcodecs.errors import XbtError
from xbtlink.runtime.clock import Clock
from xbtlink.runtime.settings import Section

SBD_BYTES = 270  # the most that a 9602, a 9603 or a RockBLOCK receives


class Addressee(NamedTuple):
    call_sign: str
    imei: str | None = None
    thing: str | None = None  # Cloudloop's name for the modem
    is_imt: bool = False  # the modem is a RockBLOCK 9704


class Home(NamedTuple):
    """What a route needs of its station. `doctor` has no more to give."""

    clock: Clock
    state_dir: Path


class RefusedError(XbtError):
    """The service will never take this message for this ship, so trying again is no use."""


class RouteSettings(Section):
    needs: ClassVar[str | None] = "imei"  # the field of `Addressee` by which the service knows a ship
    reaches_imt: ClassVar[bool] = False

    def most_bytes(self, to: Addressee) -> int:
        return SBD_BYTES


class Route(Protocol):
    """It is made of its settings and a `Home`, and opens a connection only when it is used."""

    async def hand_over(self, to: Addressee, message: bytes, number: int) -> str:
        """Give the service's receipt, in a few words. `number` is the request's, and under 2 ** 32.

        It raises `RefusedError`, or `DeviceError` for what may be mended or may pass.
        """
        ...

    async def check(self) -> str:
        """For `doctor`: try as much as can be tried without sending, and say what that showed."""
        ...
