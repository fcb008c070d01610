"""What `xbtlink doctor` can learn about publishing without publishing anything."""

from collections.abc import AsyncIterator

from xbtcodecs import wis2
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.checkup import Result, attempt
from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.health import read_snapshot
from xbtlink.runtime.mqtt import connect, spare_identifier
from xbtlink.shore.publish.files import RECORD_NAME, folder_of
from xbtlink.shore.settings import PublishSettings, ShoreSettings
from xbtlink.shore.store.ledger import LEDGER_FILE, Ledger, Standing


async def check(station: ShoreSettings, settings: PublishSettings) -> AsyncIterator[Result]:
    if fault := settings.centre_id_fault:
        yield Result("centre_id", False, fault, "Set publish.centre_id to the one registered with WMO.")
    last = None
    if (station.state_path / LEDGER_FILE).is_file():
        with Ledger(station.state_path, create=False) as ledger:
            last = ledger.last_published()
    yield await attempt(
        AlarmCode.WIS2, _broker(station, settings, last), "Check the broker and [publish.broker]."
    )
    folder = folder_of(settings, station.archive.directory)
    name = next(
        (name for name in (last and last.name, RECORD_NAME) if name and (folder / name).is_file()), None
    )
    advice = "Make publish.url serve publish.directory to everyone. If the console does it, start the daemon."
    yield await attempt("url", _url(settings, name, (folder / name).read_bytes() if name else b""), advice)
    yield _discovery(settings)


async def _broker(station: ShoreSettings, settings: PublishSettings, last: Standing | None) -> str:
    broker, snapshot = settings.broker, read_snapshot(station.state_path)
    async with connect(broker, identifier=spare_identifier(broker)):
        found = f"connected to {broker.host}"
    if snapshot and (alarm := snapshot.alarms.get(AlarmCode.WIS2)):
        raise DeviceError(f"{found}, but the daemon has this alarm: {alarm.message}", advice=alarm.advice)
    if broker.version != "5":
        return f"{found}; cannot tell whether it takes our messages, since MQTT 3.1.1 reports no refusal"
    if last and last.published:
        return f"{found}, which took our last message at {last.published:%Y-%m-%d %H:%M} UTC"
    return f"{found}; cannot tell yet whether it takes our messages: if it refuses one, an alarm will say so"


async def _url(settings: PublishSettings, name: str | None, content: bytes) -> str:
    import aiohttp

    url, timeout = f"{settings.url}/{name or ''}", aiohttp.ClientTimeout(total=settings.broker.timeout_s)
    try:
        async with (
            aiohttp.ClientSession(timeout=timeout, trust_env=True) as session,
            session.get(url) as answer,
        ):
            if name is None:
                return f"{url} answers, but nothing has been published yet that could be fetched from it"
            if answer.status != 200:
                raise DeviceError(f"{url} answers {answer.status} {answer.reason}")
            if await answer.read() != content:
                raise DeviceError(f"{url} is not the file that was published")
    except (aiohttp.ClientError, TimeoutError) as error:
        raise DeviceError(f"{url}: {str(error) or 'no answer'}") from error
    return f"{url} gives the file that was published"


def _discovery(settings: PublishSettings) -> Result:
    part, topic = AlarmCode.DISCOVERY, wis2.metadata_topic(settings.centre_id)
    if settings.discovery:
        return Result(
            part, True, f"the daemon writes the record {settings.record_id}, and announces it on {topic}"
        )
    if settings.metadata_id:
        return Result(
            part, True, f"cannot tell whether you have registered the record {settings.metadata_id}"
        )
    advice = "Add [publish.discovery], or give the metadata_id of a record that you have registered."
    return Result(
        part, False, "there is no discovery metadata record, so Global Brokers discard the data", advice
    )
