"""What becomes of a finished drop: it is checked, packed if it can be, and archived whatever happens."""

from dataclasses import dataclass, replace
from datetime import datetime

import structlog

from xbtcodecs.errors import DataError, XbtError
from xbtcodecs.messages.packing import Packed, pack
from xbtcodecs.profile import Profile
from xbtlink.archive import duplicates
from xbtlink.archive.archive import Archive
from xbtlink.archive.catalogue import Catalogue, Item
from xbtlink.archive.previous import previous_drop
from xbtlink.qc import assess, fit_for_gts, is_test_probe
from xbtlink.qc.settings import Code
from xbtlink.ship.navigation import LAST_UNSET_YEAR
from xbtlink.ship.recording import to_profile, with_defaults
from xbtlink.ship.settings import ShipSettings
from xbtlink.ship.store.jobs import FileDrop, Job, Release
from xbtlink.ship.store.outbox import State

log = structlog.get_logger()


@dataclass(frozen=True)
class ProcessedDrop:
    key: str
    profile: Profile
    state: State = State.WAITING
    note: str = ""
    packed: Packed | None = None
    repeats: bool = False  # it tells the shore no more than an earlier file of the same drop


def archive_drop(job: Job, archive: Archive, settings: ShipSettings) -> ProcessedDrop | None:
    """None if the archive has a better file of this drop. Safe to run again: a drop keeps its key."""
    catalogue = archive.catalogue
    if isinstance(job, Release):
        drop, now = _released(job, catalogue, settings), None
    elif isinstance(job, FileDrop):
        if (chosen := _from_file(job, catalogue, settings)) is None:
            log.info("drop already archived", source=job.profile.sources[-1])
            return None
        drop, now = chosen, job.gps_time
    else:
        drop, now = ProcessedDrop(job.key, to_profile(job, settings)), job.gps_time
        if job.start_missing:
            drop = replace(drop, state=State.KEPT, note="the start of the drop was not recorded")
    drop = replace(drop, profile=_checked(drop, catalogue, settings, now))
    if drop.state is State.WAITING:
        drop = _packed(drop, settings, use_flags=not isinstance(job, Release) or job.use_flags)
    _archive(drop, archive)
    return drop


def lacking(profile: Profile) -> str:
    """What keeps a drop from being sent, in words; empty if nothing does."""
    missing = []
    if profile.latitude is None or profile.longitude is None:
        missing.append("no position")
    findings = profile.quality.findings if profile.quality else ()
    date_is_wrong = any(finding.code == Code.DATE for finding in findings)
    if profile.time is None or profile.time.year <= LAST_UNSET_YEAR or date_is_wrong:
        missing.append("no believable time")
    return " and ".join(missing)


def _released(job: Release, catalogue: Catalogue, settings: ShipSettings) -> ProcessedDrop:
    if (entry := catalogue.find(job.key)) is None:
        raise DataError("the released drop is not in the archive")
    profile = job.apply(catalogue.load(entry.id))
    return ProcessedDrop(job.key, with_defaults(profile, profile.drop_number or 0, settings))


def _from_file(job: FileDrop, catalogue: Catalogue, settings: ShipSettings) -> ProcessedDrop | None:
    drop = ProcessedDrop(job.key, job.profile)
    if duplicate := duplicates.find(job.profile, catalogue):
        key, earlier = duplicate
        if (profile := duplicates.merge(job.profile, earlier)) is None:
            return None
        drop = ProcessedDrop(key, profile, repeats=not duplicates.goes_deeper(profile, earlier))
    drop = replace(drop, profile=with_defaults(drop.profile, job.number, settings))
    since, time = settings.recorder.send_since, drop.profile.time
    if since and time and time.year > LAST_UNSET_YEAR and time < since:
        return replace(drop, state=State.KEPT, note="it is from before recorder.send_since")
    return drop


def _checked(
    drop: ProcessedDrop, catalogue: Catalogue, settings: ShipSettings, now: datetime | None
) -> Profile:
    try:
        previous = previous_drop(Item(drop.key, drop.profile), catalogue, is_test_probe)
        profile = assess(drop.profile, settings.qc, previous, now)
        return profile.replace(gts=fit_for_gts(profile), test_probe=is_test_probe(profile))
    except Exception:  # a fault in checking must not keep the drop out of the archive
        log.exception("quality control failed", drop=drop.profile.drop_number)
        return drop.profile.replace(gts=False)


def _packed(drop: ProcessedDrop, settings: ShipSettings, *, use_flags: bool) -> ProcessedDrop:
    if cause := lacking(drop.profile):
        return replace(drop, state=State.HELD, note=cause)
    message = settings.message
    try:
        packed = pack(
            drop.profile,
            message.format,
            max_bytes=settings.budget_bytes,
            points=message.points,
            tolerance_c=message.tolerance_c,
            method=message.method,
            use_flags=use_flags and not drop.profile.test_probe,  # a test probe is there to test the link
        )
    except XbtError as error:
        return replace(drop, state=State.KEPT, note=str(error))
    except Exception as error:  # a fault in packing must not keep the drop out of the archive
        log.exception("packing failed", drop=drop.profile.drop_number)
        return replace(drop, state=State.HELD, note=f"a fault in packing, {error!r}")
    return replace(drop, note="; ".join(packed.notes), packed=packed)


def _archive(drop: ProcessedDrop, archive: Archive) -> None:
    profile, packed = drop.profile, drop.packed
    entry = archive.put(Item(drop.key, profile, packed.data if packed else None))
    cost = (
        {"bytes": len(packed.data), "points": packed.points, "error_c": round(packed.error_c, 4)}
        if packed
        else {}
    )
    log.info(
        "drop archived",
        drop=profile.drop_number,
        file=next(iter(entry.files.values())),
        samples=entry.samples,
        partial=entry.partial,
        verdict=str(profile.quality or "unchecked"),
        outbox=drop.state.value,
        **cost,
    )
    if drop.note:
        log.warning(
            "drop packed short" if packed else "drop not sent", drop=profile.drop_number, cause=drop.note
        )
