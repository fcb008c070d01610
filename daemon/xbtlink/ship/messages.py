"""A drop's message: as the configuration wants it, or without loss."""

from xbtcodecs.errors import DataError
from xbtcodecs.messages.packing import DENSE, Packed, pack
from xbtcodecs.profile import Profile
from xbtlink.archive.catalogue import Catalogue
from xbtlink.ship.settings import ShipSettings


def make_message(profile: Profile, settings: ShipSettings, *, use_flags: bool = True) -> Packed:
    message = settings.message
    return pack(
        _sendable(profile),
        message.format,
        max_bytes=settings.budget_bytes,
        points=message.points,
        tolerance_c=message.tolerance_c,
        method=message.method,
        tariff=settings.tariff,
        use_flags=use_flags and not profile.test_probe,  # a test probe is there to test the link
    )


def make_lossless(key: str, catalogue: Catalogue) -> bytes:
    """Every sample of an archived drop, however long that makes the message."""
    if (entry := catalogue.find(key)) is None:
        raise DataError("the drop is not in the archive")
    return pack(_sendable(catalogue.load(entry.id)), DENSE).data


def _sendable(profile: Profile) -> Profile:
    """A code that is in no WMO table, and too large for the message, is no reason to keep a drop aboard."""
    limits = {"probe_code": 1023, "recorder_code": 127}
    unknown = {name: None for name, most in limits.items() if not 0 <= (getattr(profile, name) or 0) <= most}
    return profile.replace(**unknown) if unknown else profile
