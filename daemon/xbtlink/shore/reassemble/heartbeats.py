"""Heartbeats among the deliveries. One stays a delivery: it joins nothing, and is never filed."""

from contextlib import suppress

from xbtcodecs import heartbeat
from xbtcodecs.errors import DataError
from xbtcodecs.heartbeat import Heartbeat
from xbtcodecs.packets import argos, iridium
from xbtlink.shore.store.rows import Kind, Label, State


def classify(payload: bytes) -> Label | None:
    """None for what is not a heartbeat."""
    if (data := _within(payload)) is None:
        return None
    try:
        heartbeat.decode(data)
    except DataError as error:
        # It could yet be the end of a message whose parcels have no header.
        return Label(Kind.LOOSE, State.DAMAGED, str(error))
    return Label(Kind.HEARTBEAT, State.HEARTBEAT)


def read(payload: bytes) -> Heartbeat:
    return heartbeat.decode(_within(payload) or b"")


def _within(payload: bytes) -> bytes | None:
    """It comes bare, as the only parcel of its message, or as the first Argos packet."""
    if heartbeat.recognise(payload):
        return payload
    if heartbeat.recognise(payload[iridium.HEADER.size :]):
        with suppress(DataError):
            if (parcel := iridium.parse_parcel(payload)).total == 1:
                return parcel.data
    if heartbeat.recognise(payload[argos.HEADER.size :]):
        with suppress(DataError):
            if (packet := argos.parse_packet(payload)).txnum == 0:
                return packet.data
    return None
