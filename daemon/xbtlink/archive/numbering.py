"""The drops' numbers and messages in the catalogue, from which the shore tells what has not come."""

from typing import NamedTuple

from xbtlink.archive.versions import IMPORTED
from xbtlink.runtime.database import Database

_DATED_S = -1e11


class Numbered(NamedTuple):
    """A drop, by the version that its profile is made from. Times are Unix seconds."""

    number: int  # modulo 256
    time_s: float  # as a person may have corrected it
    arrival_s: float
    sender: str | None = None
    stated_s: float = 0  # the time as the ship gave it
    cut: bool = False


class Sent(NamedTuple):
    """A version of a drop."""

    ship: str
    message: bytes | None  # None for an imported one
    cut: bool
    arrival_s: float


def numbered(database: Database, ship: str, since_s: float = _DATED_S) -> list[Numbered]:
    """In the order of launching, test probes too."""
    sql = """
        SELECT number, track_time, arrival, sender, time, cut FROM version INDEXED BY version_by_number
        WHERE ship = ? AND current AND track_time > ? ORDER BY track_time, number
    """
    return [Numbered(*row) for row in database.query(sql, (ship, since_s))]


def versions_at(database: Database, number: int, minute_s: float) -> list[Sent]:
    """Of any ship, since a recorder may give a drop another call sign than its ship's."""
    sql = """
        SELECT ship, iif(key GLOB ?3 || '*', NULL, message), cut, arrival
        FROM version INDEXED BY version_by_time WHERE number = ?1 AND time > ?2 - 60 AND time < ?2 + 120
    """
    return [Sent(*row) for row in database.query(sql, (number, minute_s, IMPORTED))]
