"""The shore's part of `xbtlink doctor`. It takes no message, and is safe beside a running daemon."""

import asyncio
import errno
from collections.abc import AsyncIterator, Iterator
from datetime import UTC, datetime
from pathlib import Path

from xbtlink.archive.catalogue import CATALOGUE_FILE, Catalogue
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.checkup import Result, attempt
from xbtlink.runtime.clock import SystemClock
from xbtlink.runtime.database import find_damage
from xbtlink.runtime.disk import is_held
from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.health import read_snapshot
from xbtlink.runtime.keys import KEY_ADVICE, describe_key
from xbtlink.runtime.mqtt import connect, spare_identifier, subscribe
from xbtlink.runtime.threads import in_thread
from xbtlink.shore import losses
from xbtlink.shore import settings as tables
from xbtlink.shore.alerts import destination, wording
from xbtlink.shore.daemon import RECEIVERS
from xbtlink.shore.missing import Reckoner
from xbtlink.shore.publish import checks
from xbtlink.shore.receive.files import find_files
from xbtlink.shore.receive.imap import MAX_LITERAL_BYTES, tokens_for
from xbtlink.shore.receive.imap_session import ImapSession
from xbtlink.shore.receive.signatures import PublicKey
from xbtlink.shore.requests import handing
from xbtlink.shore.routes.route import Home
from xbtlink.shore.routes.table import open_route
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.inbox import INBOX_FILE, Inbox
from xbtlink.shore.store.ledger import LEDGER_FILE

_SHORTEST_SECRET = 16
_LASTING = (AlarmCode.UNREAD_MAIL, AlarmCode.SESSION_LOST, AlarmCode.REFUSED_POST)
# Only a running daemon can tell whether a port in use is its own, and whether its alerts are taken.
_WHILE_RUNNING = (AlarmCode.DIRECTIP, AlarmCode.WEBHOOK, AlarmCode.ALERT, AlarmCode.ROUTE)


async def check(settings: ShoreSettings, *, send_trial: bool = False) -> AsyncIterator[Result]:
    if not settings.receivers:
        advice = "Add an [[imap]], [[mqtt]], [[directip]], [[webhook]] or [[folder]] table."
        yield Result("receivers", False, "none", advice)
    for name, table in settings.receivers.items():
        yield await attempt(name, _try(table, settings.state_path), RECEIVERS[type(table)].advice)
    for name, alert in settings.alerts.items():
        yield await attempt(name, in_thread(_alert, alert, send_trial), destination.ADVICE)
    if send_trial and not settings.alert:
        yield Result("alert", False, "there is nowhere to send a trial", "Add an [[alert]] table.")
    for ship in settings.requests.ship:
        yield await attempt(
            AlarmCode.REQUESTS.of(ship.call_sign), in_thread(describe_key, ship.key), KEY_ADVICE
        )
    for kind, route in settings.requests.routes.items():
        home = Home(SystemClock(), settings.state_path)
        yield await attempt(AlarmCode.ROUTE.of(kind), open_route(route, home).check(), handing.ADVICE)
    faults = list(_damage(settings))
    for result in faults or _missing_drops(settings):
        yield result
    if settings.publish and not faults:
        async for result in checks.check(settings, settings.publish):
            yield result


def _damage(settings: ShoreSettings) -> Iterator[Result]:
    from_backup = "Stop the daemon, and put a backup in its place or move it away."
    for path, advice in (
        (settings.archive.directory / CATALOGUE_FILE, "Stop the daemon, and run `xbtlink rebuild`."),
        (settings.state_path / INBOX_FILE, from_backup),
        (settings.state_path / LEDGER_FILE, from_backup),
    ):
        if damage := find_damage(path):
            yield Result(path.stem, False, f"{path} is damaged: {damage}", advice)


def _missing_drops(settings: ShoreSettings) -> Iterator[Result]:
    """Every server can be working, and drops still not reach the archive."""
    snapshot = read_snapshot(settings.state_path)
    kinds = (*_LASTING, *_WHILE_RUNNING) if is_held(settings.state_path) else _LASTING
    alarms = (
        {code: one for code, one in snapshot.alarms.items() if code.startswith(kinds)} if snapshot else {}
    )
    if (settings.state_path / INBOX_FILE).is_file():
        with Inbox(settings.state_path, create=False) as inbox:
            alarms |= losses.find(inbox)
            if (settings.archive.directory / CATALOGUE_FILE).is_file():
                with Catalogue(settings.archive.directory) as catalogue:
                    alarms |= Reckoner(inbox, catalogue, settings).alarms(datetime.now(UTC))
    for code, alarm in alarms.items():
        yield Result(code, False, alarm.message, alarm.advice)


async def _try(table: tables.ReceiverSettings, state_dir: Path) -> str:
    match table:
        case tables.ImapSettings():
            return await in_thread(try_mailbox, table, state_dir)
        case tables.SubscriberSettings():
            return await _mqtt(table)
        case tables.DirectIpSettings():
            return await _listen(table, state_dir, f"for {', '.join(map(str, table.allow))}")
        case tables.WebhookSettings():
            return await _listen(table, state_dir, await in_thread(_webhook, table))
        case tables.FolderSettings():
            return await in_thread(_folder, table)


def try_mailbox(settings: tables.ImapSettings, state_dir: Path) -> str:
    session = ImapSession(settings, lambda *_: None, MAX_LITERAL_BYTES, tokens_for(settings, state_dir))
    try:
        session.open()
        pace = "is told of new mail" if session.idles else f"looks every {settings.poll_s:g} s"
        return f"{settings.place} has {session.mails} mails; xbtlink {pace}"
    finally:
        session.close()


async def _mqtt(settings: tables.SubscriberSettings) -> str:
    async with connect(settings, identifier=spare_identifier(settings), clean_session=True) as client:
        # A shared subscription would draw messages away from the stations.
        topics = [
            topic.split("/", 2)[-1] if topic.startswith("$share/") else topic for topic in settings.topics
        ]
        await subscribe(client, topics)
    return f"subscribed to {settings.place}"


def _webhook(settings: tables.WebhookSettings) -> str:
    is_short = len(settings.secret.reveal().strip()) < _SHORTEST_SECRET
    if settings.public_key_file:
        PublicKey(settings.public_key_file)
        return "for signed posts"
    return "for posts with the secret" + (", which is short enough to be guessed" if is_short else "")


async def _listen(
    settings: tables.DirectIpSettings | tables.WebhookSettings, state_dir: Path, purpose: str
) -> str:
    try:
        (await asyncio.start_server(lambda _, writer: writer.close(), settings.host, settings.port)).close()
    except OSError as error:
        if not (is_held(state_dir) and error.errno == errno.EADDRINUSE):
            raise DeviceError(f"cannot listen on {settings.place}: {error.strerror}") from error
        return f"{settings.place} is in use, as it should be while the daemon runs"
    return f"can listen on {settings.place}, {purpose}"


def _alert(settings: tables.AlertSettings, send_trial: bool) -> str:
    target = destination.Destination(settings)
    if not send_trial:
        return f"a URL for {target.service_name}; `xbtlink doctor --send-alert` tries it"
    target.send(wording.trial())
    return f"the {target.service_name} server took a trial message: see that it arrives"


def _folder(settings: tables.FolderSettings) -> str:
    if not settings.directory.is_dir():
        raise DeviceError(f"{settings.directory} is not a folder")
    found = list(find_files(settings.directory))
    if fault := next((one for one in found if isinstance(one, OSError)), None):
        raise DeviceError(f"cannot read {fault.filename}: {fault.strerror}")
    return f"{settings.directory} has {len(found)} files"
