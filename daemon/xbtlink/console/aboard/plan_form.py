"""The form in which a person gives a drop plan, aboard or ashore."""

from collections.abc import Callable
from typing import TypeVar

from xbtcodecs.errors import XbtError
from xbtlink.console.aboard import fields
from xbtlink.console.forms import WHOLE_FORM, Form
from xbtlink.runtime.errors import ConfigError
from xbtlink.runtime.settings import check
from xbtlink.ship.plan.motion import KM_A_MILE
from xbtlink.ship.plan.plan import MAX_LINES, DropPlan, format_lines, read_plan_dat

T = TypeVar("T")


def read_upload(form: Form, name: str, read: Callable[[bytes], T]) -> T | None:
    if (upload := form.uploads.get(name)) is None:
        return None
    try:
        return read(upload.content)
    except XbtError as error:
        form.refuse(name, f"the file {upload.name[:80]}: {error}")
        return None


def read_plan(form: Form) -> DropPlan | None:
    """A file takes the place of the lines that are typed."""
    from_file = "file" in form.uploads
    lines = (
        read_upload(form, "file", read_plan_dat) if from_file else form.read("lines", fields.lines)
    ) or ()
    if len(lines) > MAX_LINES:
        form.refuse("file" if from_file else "lines", f"a plan has at most {MAX_LINES:,} lines")
    miles, length_miles = (
        form.read("every_miles", fields.amount(5000)),
        form.read("length_miles", fields.amount(50_000)),
    )
    table = {
        "lines": lines[::-1] if form.text("reverse") else lines,
        "in_order": from_file or not form.text("side_by_side"),
        "every_km": miles and miles * KM_A_MILE,
        "every_h": form.read("every_h", fields.amount(1000)),
        "length_km": length_miles and length_miles * KM_A_MILE,
        "length_h": form.read("length_h", fields.amount(10_000)),
    }
    if form.errors:
        return None
    try:
        return check(table, DropPlan)
    except ConfigError as error:
        form.refuse("file" if from_file else "lines" if lines else WHOLE_FORM, str(error))
        return None


def plan_fields(plan: DropPlan | None) -> dict[str, str]:
    if plan is None:
        return {}
    amounts = {
        "every_miles": plan.every_km and plan.every_km / KM_A_MILE,
        "every_h": plan.every_h,
        "length_miles": plan.length_km and plan.length_km / KM_A_MILE,
        "length_h": plan.length_h,
    }
    shown = {name: f"{amount:.4f}".rstrip("0").rstrip(".") for name, amount in amounts.items() if amount}
    return shown | {"lines": format_lines(plan.lines)}
