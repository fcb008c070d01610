"""A request and what has become of it, in words and as JSON."""

from xbtcodecs import heartbeat
from xbtcodecs.errors import DataError
from xbtcodecs.messages import request as q1
from xbtcodecs.messages.tally import Answer, Outcome
from xbtcodecs.notation.angles import Axis
from xbtcodecs.times import format_time
from xbtlink.runtime.wording import counted
from xbtlink.shore.fleet import TROUBLES
from xbtlink.shore.store.requests import Asked, Stand

_REFUSALS = {
    Outcome.NO_SUCH_DROP: "The ship has no such drop, or holds it back.",
    Outcome.EXPIRED: "It reached the ship too late.",
    Outcome.TOO_BIG: "Without loss the drop is longer than the ship's link carries.",
    Outcome.BAD_PLAN: "The ship cannot follow this plan. With no GPS it can only go by the time.",
    Outcome.OUTDATED: "The ship had already taken a later plan.",
    Outcome.WRONG_CLOCK: "The ship's date is weeks behind this station's.",
}


def what(wish: q1.Wish) -> str:
    match wish:
        case q1.Resend():
            return f"Send {_drops(wish.drops)} again"
        case q1.Lossless():
            return f"Send drop {wish.drop.number} without loss"
        case q1.Status():
            return "Report status" if wish.lines is None else "Send a lost tally again"
        case q1.Plan():
            rules = [_lines(wish)] if wish.lines else []
            rules += [
                f"every {value:g} {unit}"
                for value, unit in ((wish.every_km, "km"), (wish.every_h, "h"))
                if value
            ]
            return f"Take a plan: {', '.join(rules)}"


def progress(asked: Asked) -> str:
    """What its state leaves unsaid."""
    if asked.answer:
        return _answer(asked.answer, asked.request.wish)
    taken = [one for one in asked.handovers if one.taken]
    refusals = [f"{one.route}: {one.words.rstrip('.')}." for one in asked.handovers if not one.taken]
    match asked.state:
        case Stand.QUEUED:
            said = "It waits for this station to hand it over. If that lasts, `xbtlink status` says why."
        case Stand.HANDED_OVER:
            again = f" It has gone {asked.round} times." if asked.round > 1 else ""
            said = f"{taken[-1].route} took it ({taken[-1].words}). The ship has not answered.{again}"
        case Stand.DONE:
            said = "What it asked for has come."
        case Stand.EXPIRED:
            said = (
                "No answer came, so the ship may or may not have had it."
                if taken
                else "It was never handed over."
            )
        case Stand.REFUSED:
            said = ""
    return " ".join([said, *dict.fromkeys(refusals)]).strip()


def as_record(asked: Asked) -> dict[str, object]:
    times = {"made": asked.made, "changed": asked.changed, "expires": asked.request.expires}
    return {
        "id": asked.id,
        "ship": asked.ship,
        "number": asked.request.number,
        "kind": q1.kind_of(asked.request.wish),
        "request": what(asked.request.wish),
        "automatic": asked.automatic,
        "state": asked.state.value,
        "progress": progress(asked),
        "bytes": len(asked.content) + q1.TAG_BYTES,
        **{name: format_time(time.replace(microsecond=0)) for name, time in times.items()},
    }


def _lines(plan: q1.Plan) -> str:
    first, last = (_angle(degrees, axis) for axis, degrees in (plan.lines[0], plan.lines[-1]))
    return f"{len(plan.lines)} lines from {first} to {last}" if plan.lines[1:] else f"at {first}"


def _angle(degrees: float, axis: Axis) -> str:
    return f"{abs(degrees):.2f}° {('NS' if axis == 'latitude' else 'EW')[degrees < 0]}"


def _drops(drops: tuple[q1.Wanted, ...]) -> str:
    return f"drop{'s' * (len(drops) > 1)} {', '.join(str(drop.number) for drop in drops)}"


def _answer(answer: Answer, wish: q1.Wish) -> str:
    if answer.outcome is not Outcome.DONE:
        return _REFUSALS[answer.outcome]
    if answer.status:
        return _status(answer.status)
    if isinstance(wish, q1.Plan):
        return "The ship has taken the plan, and shows it to the officer."
    if isinstance(wish, q1.Resend) and answer.unsent:
        unsent = tuple(drop for place, drop in enumerate(wish.drops) if answer.unsent >> place & 1)
        return f"The ship has sent all but {_drops(unsent)}, which it does not have, or holds back."
    return "The ship has sent what was asked for, which may yet be lost on the way."


def _status(data: bytes) -> str:
    try:
        beat = heartbeat.decode(data)
    except DataError as error:
        return f"The ship's status cannot be read: {error}."
    said = [f"In the hour after {beat.time:%Y-%m-%d %H:%M} UTC the ship" if beat.time else "The ship"]
    if beat.position:
        latitude, longitude = beat.position
        said.append(f"was at {_angle(latitude, 'latitude')}, {_angle(longitude, 'longitude')}.")
    else:
        said.append("had no position.")
    version = ".".join(map(str, beat.version))
    said.append(
        f"It had {counted(beat.waiting, 'drop')} waiting and {beat.disk_free_mb:,.0f} MB free. "
        f"It ran version {version}."
    )
    return " ".join([*said, *([f"{TROUBLES[one]}." for one in beat.troubles] or ["It had no alarms."])])
