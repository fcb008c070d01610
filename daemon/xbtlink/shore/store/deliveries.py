"""The deliveries: each transmission in the raw bytes, and which message has claimed it."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from xbtcodecs.deliveries.delivery import MOMSN_MODULUS, Delivery
from xbtcodecs.packets import argos, iridium
from xbtlink.runtime.database import Database
from xbtlink.runtime.wording import storable
from xbtlink.shore.store.rows import Kind, Label, Piece, State, StoredRaw

_MOST_PIECES = 4000  # in one reckoning, so that a flood cannot stall the station
_HEADER_SIZES = (0, argos.HEADER.size, iridium.HEADER.size)
_FEWEST_BYTES = 16  # every piece but a message's last carries more
_COLUMNS = "kind, sender, received, time, momsn, sequence, number, total, body"

# A parcel with no header can look like one that has, so those are candidates too until their own kind joins.
_HEADERLESS = """
    kind IN ('start', 'loose', 'parcel') AND sender = :sender
    AND (message_id IS NULL OR (SELECT kind FROM delivery AS first WHERE id = delivery.message_id) = 'start')
"""
# In the very words of the indexes.
_ORDER = "coalesce(time, received) + coalesce(momsn, 0) / 1e5"
_HEARD = "kind IN ('packet', 'damaged') AND sender = :sender AND coalesce(time, received)"


class Deliveries:
    def __init__(self, database: Database) -> None:
        self._database = database

    def has_first_piece_of(self, data: bytes, sender: str) -> bool:
        """Whether all that one of this sender's parcels or packets carries is the start of these bytes."""
        sql = "SELECT body FROM delivery WHERE sender = ? AND instr(body, ?)"
        bodies = [body for (body,) in self._database.query(sql, (sender, data[:_FEWEST_BYTES]))]
        carried = (body[size:].rstrip(b"\0") for body in bodies for size in _HEADER_SIZES)
        return any(one and data.startswith(one) for one in carried)

    def add(self, stored: StoredRaw, found: Sequence[tuple[Delivery, Label]]) -> Iterator[Piece]:
        """Bytes that are read again keep their deliveries, except the retried ones, which keep their ids."""
        stored_before = self._select("raw_id = :raw_id", most=-1, raw_id=stored.id)
        free_ids = [one.id for one in stored_before if one.kind == Kind.RETRIED]
        kept: dict[tuple[float | None, bytes], list[Piece]] = defaultdict(list)
        for one in stored_before:
            if one.kind != Kind.RETRIED:
                kept[one.time, one.body].append(one)
        if free_ids:
            self._database.change("DELETE FROM delivery WHERE raw_id = ? AND kind = 'retried'", (stored.id,))
        for delivery, label in found:
            sent = delivery.time or stored.raw.time
            time = sent.timestamp() if sent else None
            if kept[time, delivery.payload]:
                yield kept[time, delivery.payload].pop()  # a crash may have come before it was joined
                continue
            fields = (
                *(label.kind, delivery.sender or "", stored.received_s, time, delivery.momsn),
                *(label.sequence, label.number, label.total, delivery.payload),
            )
            reason, wanted_id = label.reason and storable(label.reason), free_ids.pop() if free_ids else None
            sql = (
                f"INSERT INTO delivery ({_COLUMNS}, raw_id, state, reason, id)"
                " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING id"
            )
            yield Piece(
                self._database.value(sql, (*fields, stored.id, label.state, reason, wanted_id)), *fields
            )

    def parcels_around(
        self, piece: Piece, most_before: int, most_after: int
    ) -> tuple[list[Piece], list[Piece]]:
        """With its sender and sequence number: those sent up to it, and those after it, the nearest first."""
        alike = "kind = 'parcel' AND sender = :sender AND sequence = :sequence"
        values = {"sender": piece.sender, "sequence": piece.sequence, "at": piece.order, "id": piece.id}
        before = f"{alike} AND {_ORDER} <= :at AND ({_ORDER} < :at OR +id <= :id)"
        after = f"{alike} AND {_ORDER} >= :at AND ({_ORDER} > :at OR +id > :id)"
        return (
            self._select(before, f"{_ORDER} DESC, id DESC", most_before, **values),
            self._select(after, f"{_ORDER}, id", most_after, **values),
        )

    def parcels_since(self, sender: str, since_s: float) -> list[Piece]:
        where = "sender = :sender AND kind = 'parcel' AND total > 1 AND coalesce(time, received) > :since"
        return self._select(where, _ORDER, sender=sender, since=since_s)

    def strays(self, most: int) -> list[Piece]:
        """The latest parcels that no message has claimed, of those that wait and of those in quarantine."""
        where = "message_id IS NULL AND state = :state AND +kind = 'parcel'"
        states = (State.WAITING, State.QUARANTINED)
        return [one for state in states for one in self._select(where, "id DESC", most, state=state)]

    def sends_headerless(self, sender: str) -> bool:
        sql = "SELECT 1 FROM delivery WHERE sender = ? AND kind = 'start' LIMIT 1"
        return bool(self._database.query(sql, (sender,)))

    def starts_before(self, piece: Piece, sessions: int, window_s: float) -> list[Piece]:
        return self._by_momsn("kind = 'start' AND sender = :sender", piece, -sessions, 0, window_s)

    def headerless_after(self, piece: Piece, sessions: int, window_s: float) -> list[Piece]:
        return self._by_momsn(_HEADERLESS, piece, 0, sessions, window_s)

    def headerless_without_momsn(self, sender: str) -> list[Piece]:
        """But not those of a message that is archived whole."""
        settled = "SELECT 1 FROM message WHERE id = message_id AND missing IS NULL AND state = 'archived'"
        return self._select(f"{_HEADERLESS} AND momsn IS NULL AND NOT EXISTS ({settled})", sender=sender)

    def packets_like(self, piece: Piece, start: float, end: float, *, same_sn: bool) -> list[Piece]:
        """From its platform and of its size, the nearest to the middle of the period first."""
        where = f"{_HEARD} BETWEEN :start AND :end AND length(body) = :size AND (:any OR +sequence = :sn)"
        order = "abs(coalesce(time, received) - (:start + :end) / 2)"
        values = {"sender": piece.sender, "size": len(piece.body), "sn": piece.sequence, "any": not same_sn}
        return self._select(where, order, _MOST_PIECES, start=start, end=end, **values)

    def count_sns(self, sender: str, start: float, end: float) -> int:
        sql = (
            "SELECT count(DISTINCT sequence) FROM delivery INDEXED BY delivery_by_hearing"
            f" WHERE {_HEARD} > :start AND coalesce(time, received) < :end"
        )
        return int(self._database.value(sql, {"sender": sender, "start": start, "end": end}))

    def claim(self, message_id: int, parts: Sequence[Sequence[Piece]]) -> None:
        """Each part is a piece and then its copies."""
        rows = [(message_id, index > 0, one.id) for copies in parts for index, one in enumerate(copies)]
        self._database.change("UPDATE delivery SET message_id = ?, copy = ? WHERE id = ?", *rows)

    def unclaim(self, *, pieces: Iterable[int] = (), of_messages: Iterable[int] = ()) -> None:
        sql = "UPDATE delivery SET message_id = NULL, copy = 0 WHERE"
        self._database.change(f"{sql} id = ?", *((one,) for one in pieces))
        self._database.change(f"{sql} message_id = ?", *((one,) for one in of_messages))

    def set_aside(self, piece_id: int, state: State, reason: str | None) -> None:
        self._database.change(
            "UPDATE delivery SET state = ?, reason = ? WHERE id = ?", (state, reason, piece_id)
        )

    def mend(self, piece: Piece, body: bytes, label: Label) -> Piece:
        self._database.change(
            "UPDATE delivery SET kind = :kind, state = :state, reason = :reason, sequence = :sequence,"
            " number = :number, total = :total, body = :body WHERE id = :id",
            asdict(label) | {"body": body, "id": piece.id},
        )
        return replace(
            piece, kind=label.kind, sequence=label.sequence, number=label.number, total=label.total, body=body
        )

    def excuse_damage(self, sender: str) -> None:
        """From a platform that sends XBTs, damage is the weather of the link and needs nobody's attention."""
        self._database.change(
            "UPDATE delivery INDEXED BY delivery_by_message SET state = 'damaged' WHERE message_id IS NULL"
            " AND state = 'quarantined' AND kind = 'damaged' AND sender = ?1"
            " AND EXISTS (SELECT 1 FROM delivery WHERE sender = ?1 AND kind IN ('packet', 'heartbeat'))",
            (sender,),
        )

    def quarantine_strays(self, received_before: float) -> list[int]:
        """Pieces whose message never began go to quarantine, where its start can still claim them."""
        sql = "SELECT id FROM delivery WHERE message_id IS NULL AND state = 'waiting' AND received < ?"
        if strays := self._database.query(sql, (received_before,)):
            self._database.change(
                "UPDATE delivery SET state = 'quarantined' WHERE id = ?", *map(tuple, strays)
            )
        return [row["id"] for row in strays]

    def quarantined_among(self, pieces: Sequence[Piece]) -> list[int]:
        sql = (
            "SELECT id FROM delivery WHERE id IN (SELECT value FROM json_each(?))"
            " AND +message_id IS NULL AND state = 'quarantined'"
        )
        return [row["id"] for row in self._database.query(sql, (json.dumps([one.id for one in pieces]),))]

    def _by_momsn(self, where: str, piece: Piece, low: int, high: int, window_s: float) -> list[Piece]:
        low, high = low + (piece.momsn or 0), high + (piece.momsn or 0)
        shifts = {0, -(low // MOMSN_MODULUS) * MOMSN_MODULUS, -(high // MOMSN_MODULUS) * MOMSN_MODULUS}
        where += (
            " AND momsn BETWEEN :low AND :high"
            " AND (time IS NULL OR :time IS NULL OR time BETWEEN :time - :window AND :time + :window)"
        )
        near: dict[str, Any] = {"sender": piece.sender, "time": piece.time, "window": window_s}
        return [
            one for shift in shifts for one in self._select(where, low=low + shift, high=high + shift, **near)
        ]

    def _select(
        self, where: str, order: str = "+id DESC", most: int = _MOST_PIECES, **values: Any
    ) -> list[Piece]:
        sql = f"SELECT id, {_COLUMNS} FROM delivery WHERE {where} ORDER BY {order} LIMIT {most}"
        return [Piece(id_, Kind(kind), *rest) for id_, kind, *rest in self._database.query(sql, values)]
