"""What becomes of a finished drop: it is checked, packed if it can be, and archived whatever happens."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import structlog

from xbtcodecs.errors import DataError, XbtError
from xbtcodecs.messages.packing import DENSE, Packed
from xbtcodecs.profile import Profile, Verdict
from xbtlink.archive.archive import Archive
from xbtlink.archive.catalogue import Catalogue, Item
from xbtlink.archive.previous import drops_before
from xbtlink.qc import NEIGHBOURS, assess, fit_for_gts, is_test_probe
from xbtlink.qc.settings import Code
from xbtlink.ship import doubts, versions
from xbtlink.ship.messages import make_message
from xbtlink.ship.navigation import DAY, EARLIEST, LAST_UNSET_YEAR
from xbtlink.ship.recording import START_MISSING, Entered, Recording, to_profile, with_defaults, with_entered
from xbtlink.ship.settings import ShipSettings
from xbtlink.ship.store.database import is_storage_fault
from xbtlink.ship.store.jobs import FileDrop, Job, Release
from xbtlink.ship.store.outbox import State

log = structlog.get_logger()

# B and C messages carry the year modulo 16, which the shore reads by their time of arrival.
OLDEST_DATED = timedelta(days=16 * 365 - 60)  # which allows for a wait in the outbox
LONGEST_FALL = timedelta(minutes=6)
REST_OF_A_DROP = "it is the rest of the drop before, at depths that are not known"


@dataclass(frozen=True)
class ProcessedDrop:
    key: str
    profile: Profile
    state: State = State.WAITING
    note: str = ""
    packed: Packed | None = None
    placed: bool = True  # whether this job gave it its time and place

    @property
    def is_probe(self) -> bool:
        """Whether it took a probe from the box."""
        return not self.profile.test_probe and self.note != REST_OF_A_DROP

    @property
    def failed(self) -> bool:
        quality = self.profile.quality
        return not self.profile.usable().any() or bool(quality and quality.verdict is Verdict.DROP_AGAIN)


def archive_drop(
    job: Job,
    archive: Archive,
    settings: ShipSettings,
    now: datetime | None = None,
    entered_for: Callable[[str], Entered] = lambda _: {},
) -> ProcessedDrop | None:
    """None if the archive has a better form of this drop. Safe to run again: a drop keeps its key."""
    catalogue = archive.catalogue
    drop: ProcessedDrop | None
    if isinstance(job, Release):
        drop, gps_time = _released(job, catalogue, settings, entered_for(job.key)), None
    elif isinstance(job, FileDrop):
        drop, gps_time = _from_file(job, catalogue, settings, entered_for), job.gps_time
    else:
        drop, gps_time = _recorded(job, catalogue, settings, entered_for(job.key)), job.gps_time
    if drop is None:
        log.info("drop already archived", key=job.key)
        return None
    drop = replace(drop, profile=_checked(drop, catalogue, settings, gps_time))
    if drop.profile.test_probe:
        drop = replace(drop, profile=_out_of_no_box(drop.profile, entered_for(drop.key)))
    if _lacks_its_start(job):
        drop = _without_its_start(drop, catalogue)
    if drop.state is State.WAITING:
        use_flags = not isinstance(job, Release) or job.use_flags
        drop = _packed(drop, settings, gps_time or now, use_flags=use_flags)
    _archive(drop, archive)
    return drop


def lacking(profile: Profile) -> str:
    """What keeps a drop from being sent, in words; empty if nothing does."""
    missing = []
    if profile.latitude is None or profile.longitude is None:
        missing.append("no position")
    if not has_believable_time(profile):
        missing.append("no believable time")
    return " and ".join(missing)


def has_believable_time(profile: Profile) -> bool:
    findings = profile.quality.findings if profile.quality else ()
    date_is_wrong = any(finding.code == Code.DATE for finding in findings)
    return profile.time is not None and profile.time.year > LAST_UNSET_YEAR and not date_is_wrong


def _released(job: Release, catalogue: Catalogue, settings: ShipSettings, entered: Entered) -> ProcessedDrop:
    """What was entered takes the place of what the drop had only from the configuration."""
    if (entry := catalogue.find(job.key)) is None:
        raise DataError("the released drop is not in the archive")
    profile, configured = job.apply(catalogue.load(entry.id)), settings.ship.details()
    defaults = [name for name in entered if getattr(profile, name) == configured.get(name)]
    profile = with_entered(profile.replace(**dict.fromkeys(defaults)), entered)
    return ProcessedDrop(job.key, with_defaults(profile, profile.drop_number or 0, settings), placed=False)


def _recorded(
    job: Recording, catalogue: Catalogue, settings: ShipSettings, entered: Entered
) -> ProcessedDrop | None:
    """A journal that has lost commits may hold only the start of a drop that was archived whole."""
    profile, archived = to_profile(job, settings, entered), catalogue.find(job.key)
    return None if archived and archived.samples > len(profile) else ProcessedDrop(job.key, profile)


def _out_of_no_box(profile: Profile, entered: Entered) -> Profile:
    """A test probe does not take the serial and batch that wait for the next real one."""
    names = ("probe_serial", "probe_batch_date")
    return profile.replace(
        **{name: None for name in names if str(getattr(profile, name)) == entered.get(name)}
    )


def _lacks_its_start(job: Job) -> bool:
    """By the job, which has no officer's remark in it. One that was salvaged has only its comment to tell."""
    if isinstance(job, Recording):
        return job.start_missing
    return isinstance(job, FileDrop) and job.profile.comment == START_MISSING


def _without_its_start(drop: ProcessedDrop, catalogue: Catalogue) -> ProcessedDrop:
    profile = drop.profile
    if profile.time and not profile.usable().any():
        for last in drops_before(Item(drop.key, profile), catalogue, is_test_probe, 1):
            if last.partial and last.time and profile.time - last.time <= LONGEST_FALL:
                return replace(drop, state=State.KEPT, note=REST_OF_A_DROP)
    return replace(drop, state=State.HELD, note="no start, since the recorder was not heard at the launch")


def _from_file(
    job: FileDrop, catalogue: Catalogue, settings: ShipSettings, entered_for: Callable[[str], Entered]
) -> ProcessedDrop | None:
    drop = ProcessedDrop(job.key, job.profile)
    if found := versions.find_earlier(job.key, job.profile, catalogue):
        key, earlier = found
        if (profile := versions.merge(job.profile, earlier)) is None:
            return None
        drop = ProcessedDrop(key, profile, placed=versions.is_correction(job.profile, earlier))
    profile = with_entered(drop.profile, entered_for(drop.key))
    drop = replace(drop, profile=with_defaults(profile, job.number, settings))
    since, time = settings.recorder.send_since, drop.profile.time
    may_be_new = job.alone and bool(doubts.doubts_of_time_or_place(drop.profile))  # from a slow clock
    if since and time and time.year > LAST_UNSET_YEAR and time < since and not may_be_new:
        return replace(drop, state=State.KEPT, note="it is dated before sending began (recorder.send_since)")
    return drop


def _checked(
    drop: ProcessedDrop, catalogue: Catalogue, settings: ShipSettings, now: datetime | None
) -> Profile:
    try:
        before = drops_before(Item(drop.key, drop.profile), catalogue, is_test_probe, NEIGHBOURS)
        profile = assess(drop.profile, settings.qc, now=now, before=before)
        return profile.replace(gts=fit_for_gts(profile), test_probe=is_test_probe(profile))
    except Exception as error:  # a fault in checking must not keep the drop out of the archive
        if is_storage_fault(error):
            raise
        log.exception("quality control failed", drop=drop.profile.drop_number)
        return drop.profile.replace(gts=False)


def _packed(
    drop: ProcessedDrop, settings: ShipSettings, now: datetime | None, *, use_flags: bool
) -> ProcessedDrop:
    """Only a drop with nothing to send stays aboard with no alarm."""
    profile = drop.profile
    if cause := lacking(profile) or _beyond_the_message(profile, settings.message.format, now):
        return replace(drop, state=State.HELD, note=cause)
    try:
        packed = make_message(profile, settings, use_flags=use_flags)
    except XbtError as error:
        if not profile.usable().any():
            return replace(drop, state=State.KEPT, note=str(error))
        return replace(drop, state=State.HELD, note=f"no message: {error}")
    except Exception as error:  # a fault in packing must not keep the drop out of the archive
        log.exception("packing failed", drop=profile.drop_number)
        return replace(drop, state=State.HELD, note=f"a fault in packing, {error!r}")
    return replace(drop, note="; ".join(packed.notes), packed=packed)


def _beyond_the_message(profile: Profile, message_format: str, now: datetime | None) -> str:
    if message_format == DENSE or (time := profile.time) is None:
        return ""
    if time < (now or EARLIEST) - OLDEST_DATED or (now and time > now + DAY):
        return f"a date, {time.date()}, that the shore would misread in a {message_format} message"
    return ""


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
