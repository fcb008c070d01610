"""The shore's part of `xbtlink doctor`. It takes no message, and is safe beside a running daemon."""

import asyncio
import errno
import secrets
from collections.abc import AsyncIterator

from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.checkup import Result, attempt
from xbtlink.runtime.disk import is_held
from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.mqtt import MqttSettings, connect
from xbtlink.runtime.threads import in_thread
from xbtlink.shore import settings as tables
from xbtlink.shore.daemon import RECEIVERS
from xbtlink.shore.receive.files import find_files
from xbtlink.shore.receive.imap import MAX_LITERAL_BYTES
from xbtlink.shore.receive.imap_session import ImapSession
from xbtlink.shore.receive.mqtt import subscribe
from xbtlink.shore.settings import ShoreSettings


async def check(settings: ShoreSettings) -> AsyncIterator[Result]:
    if not settings.receivers:
        advice = "Add an [[imap]], [[mqtt]], [[directip]] or [[folder]] table."
        yield Result("receivers", False, "none", advice)
    for name, table in settings.receivers.items():
        yield await attempt(name, _try(table, is_held(settings.state_path)), RECEIVERS[type(table)].advice)
    if settings.publish:
        advice = "Check the broker and [publish.broker]."
        yield await attempt(AlarmCode.WIS2, _broker(settings.publish.broker), advice)


async def _try(table: tables.ReceiverSettings, daemon_runs: bool) -> str:
    match table:
        case tables.ImapSettings():
            return await in_thread(_imap, table)
        case tables.SubscriberSettings():
            return await _mqtt(table)
        case tables.DirectIpSettings():
            return await _directip(table, daemon_runs)
        case tables.FolderSettings():
            return await in_thread(_folder, table)


def _imap(settings: tables.ImapSettings) -> str:
    session = ImapSession(settings, lambda *_: None, MAX_LITERAL_BYTES)
    try:
        session.open()
        pace = "is told of new mail" if session.idles else f"looks every {settings.poll_s:g} s"
        return f"{settings.place} has {len(session.uids_after(0))} mails; xbtlink {pace}"
    finally:
        session.close()


def _identifier(settings: MqttSettings) -> str:
    """Not the daemon's, whose session would otherwise be taken over."""
    return f"{settings.client_id or 'xbtlink'}doctor{secrets.token_hex(4)}"


async def _broker(settings: MqttSettings) -> str:
    async with connect(settings, identifier=_identifier(settings)):
        return f"connected to {settings.host}"


async def _mqtt(settings: tables.SubscriberSettings) -> str:
    async with connect(settings, identifier=_identifier(settings), clean_session=True) as client:
        # A shared subscription would draw messages away from the stations.
        topics = [
            topic.split("/", 2)[-1] if topic.startswith("$share/") else topic for topic in settings.topics
        ]
        await subscribe(client, topics)
    return f"subscribed to {settings.place}"


async def _directip(settings: tables.DirectIpSettings, daemon_runs: bool) -> str:
    try:
        (await asyncio.start_server(lambda _, writer: writer.close(), settings.host, settings.port)).close()
    except OSError as error:
        if not (daemon_runs and error.errno == errno.EADDRINUSE):
            raise DeviceError(f"cannot listen on {settings.place}: {error.strerror}") from error
        return f"{settings.place} is in use, as it should be while the daemon runs"
    return f"can listen on {settings.place}, for {', '.join(map(str, settings.allow))}"


def _folder(settings: tables.FolderSettings) -> str:
    if not settings.directory.is_dir():
        raise DeviceError(f"{settings.directory} is not a folder")
    found = list(find_files(settings.directory))
    if fault := next((one for one in found if isinstance(one, OSError)), None):
        raise DeviceError(f"cannot read {fault.filename}: {fault.strerror}")
    return f"{settings.directory} has {len(found)} files"
