"""Whether a later piece really continues a message.

A TxData message has no checksum, and sequence numbers recur, so the start of one drop and the end of another
can make a profile that decodes. The MOMSN, the clock and the trace itself tell them apart.
"""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from xbtcodecs.deliveries.delivery import MOMSN_MODULUS
from xbtcodecs.errors import DataError
from xbtcodecs.messages import txdata
from xbtlink.shore.reassemble.pieces import fault
from xbtlink.shore.store.rows import Piece, as_time

DAY_S = 86400
_HOUR_S = 3600
_MOST_SESSIONS_A_DAY = 256
# A modem that is out of touch has no sessions, so even weeks later the next parcel has a near MOMSN.
_MOST_SESSIONS_AFTER_A_DAY = 32
_SURE_SESSIONS = 4  # for each parcel: some sessions are empty, and some are repeated
_SURE_WITHIN_S = 300  # any longer, and the sessions between may have carried another drop
_POINTS_AROUND = 6
_LEAST_JUMP_C = 0.5


def sessions_after(piece: Piece, first: Piece) -> int | None:
    """Negative if it was sent before."""
    if piece.momsn is None or first.momsn is None:
        return None
    half = MOMSN_MODULUS // 2
    return (piece.momsn - first.momsn + half) % MOMSN_MODULUS - half


def may_follow(piece: Piece, first: Piece) -> bool:
    sessions, apart_s = sessions_after(piece, first), piece.apart_s(first)
    dated = piece.time is not None and first.time is not None
    if dated and piece.at < first.at - DAY_S:
        return False
    if sessions is None or (dated and apart_s <= _HOUR_S):
        return True
    if apart_s <= DAY_S:
        return abs(sessions) <= _MOST_SESSIONS_A_DAY
    return 0 < sessions <= _MOST_SESSIONS_AFTER_A_DAY


def surely_follows(piece: Piece, first: Piece) -> bool:
    if (sessions := sessions_after(piece, first)) is None:
        return piece.apart_s(first) <= DAY_S
    number = piece.number or 1
    if 0 < sessions < number:  # no session is left over for another message
        return True
    return abs(sessions) <= _SURE_SESSIONS * number and piece.apart_s(first) <= _SURE_WITHIN_S


def misfit(parts: Sequence[bytes], at: float, *, cut: bool, sure: bool) -> str | None:
    """Why these are not one message's parts, or with `cut` its first ones. Unless `sure`, seams count too."""
    data = b"".join(parts)
    if (cause := fault(data, at, cut=cut)) or sure or not txdata.recognise(data):
        return cause
    return _jump(parts, as_time(at))


def sound_parts(parts: Sequence[bytes], at: float, *, sure: bool) -> int:
    """How many parts, short of all, can be read as the start of a message. 0 if none can."""
    counts = range(len(parts) - 1, 0, -1)
    return next((count for count in counts if not misfit(parts[:count], at, cut=True, sure=sure)), 0)


def _jump(parts: Sequence[bytes], arrival: datetime) -> str | None:
    """Thinning spaces the points so that neighbouring steps are alike. A far larger one is another drop's."""
    steps_c = np.abs(np.diff(txdata.decode(b"".join(parts), arrival, cut=True).temperature_c))
    for count in range(1, len(parts)):
        try:
            seam = len(txdata.decode(b"".join(parts[:count]), arrival, cut=True)) - 1
        except DataError:  # it lies in the header
            continue
        # A point may be cut in two, so either of two steps can be the one.
        jump_c = steps_c[seam : seam + 2].max(initial=0)
        around_c = np.r_[steps_c[:seam][-_POINTS_AROUND:], steps_c[seam + 2 :][:_POINTS_AROUND]]
        if jump_c > max(_LEAST_JUMP_C, 2 * around_c.max(initial=0)):
            return f"the temperature would jump by {jump_c:.1f} °C where it begins"
    return None
