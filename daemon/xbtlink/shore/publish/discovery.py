"""The discovery metadata record. Global Brokers discard the notifications of a dataset that has none."""

import asyncio
import json
import uuid
from datetime import datetime, timedelta
from pathlib import Path

from xbtcodecs import wis2
from xbtcodecs.errors import DataError
from xbtcodecs.times import parse_time
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.disk import write_atomically
from xbtlink.runtime.mqtt import connect, publish, spare_identifier
from xbtlink.runtime.station import Station
from xbtlink.shore.publish.files import RECORD_NAME
from xbtlink.shore.settings import PublishSettings
from xbtlink.shore.store.ledger import Ledger


async def keep_record(station: Station, settings: PublishSettings, folder: Path, ledger: Ledger) -> None:
    """A stage. It has its own connection, so that a broker which refuses the record holds up no drop."""
    now, metadata_id = station.clock.now(), settings.record_id
    record = await asyncio.to_thread(write_record, settings, folder / RECORD_NAME, now)
    if (announced := ledger.announced_record(metadata_id)) != wis2.digest(record):
        message = wis2.record_notification(
            record,
            id=str(uuid.uuid4()),
            relation=wis2.Relation.UPDATE if announced else wis2.Relation.NEW,
            centre_id=settings.centre_id,
            metadata_id=metadata_id,
            href=f"{settings.url}/{RECORD_NAME}",
            now=now,
        )
        async with connect(settings.broker, identifier=spare_identifier(settings.broker)) as client:
            await publish(client, wis2.metadata_topic(settings.centre_id), message)
        await asyncio.to_thread(ledger.mark_record_announced, metadata_id, wis2.digest(record))
    station.health.set_state(AlarmCode.DISCOVERY, "announced", metadata_id)
    station.health.clear_alarm(AlarmCode.DISCOVERY)
    await asyncio.Event().wait()


def write_record(settings: PublishSettings, path: Path, now: datetime) -> bytes:
    """It is written again only when the settings have changed it."""
    try:
        old = path.read_bytes()
        created, updated = (parse_time(json.loads(old)["properties"][key]) for key in ("created", "updated"))
    except (FileNotFoundError, ValueError, LookupError, TypeError, DataError):
        old, created, updated = b"", now, now
    if old == _record(settings, created, updated):
        return old
    write_atomically(path, record := _record(settings, created, now))
    return record


def _record(settings: PublishSettings, created: datetime, updated: datetime) -> bytes:
    assert settings.discovery is not None
    host, port = settings.broker.address
    scheme = "mqtts" if settings.broker.security == "tls" else "mqtt"
    return wis2.discovery_record(
        metadata_id=settings.record_id,
        centre_id=settings.centre_id,
        broker_url=f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}",
        since=created - timedelta(days=settings.max_age_days),
        created=created,
        updated=updated,
        **settings.discovery.model_dump(),
    )
