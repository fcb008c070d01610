"""xbtlink qc"""

import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from xbtlink.cli.problems import Problems, printable
from xbtlink.cli.profiles.inputs import Files, read_profiles, with_hints

if TYPE_CHECKING:
    from xbtcodecs.files.hints import Hints
    from xbtlink.qc import QcSettings


@with_hints
def qc(
    files: Files,
    hints: "Hints",
    json: Annotated[bool, typer.Option("--json", help="Write jsonl, with flags and quality.")] = False,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the limits from this file's qc table.")
    ] = None,
    climatology: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Compare with this World Ocean Atlas netCDF file.")
    ] = None,
    water_depth: Annotated[
        float | None,
        typer.Option(metavar="M", min=1, max=11_000, help="The depth of water, for every input."),
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Ignore the flags and verdicts that the inputs carry.")
    ] = False,
) -> None:
    """Check profiles for faults, such as a broken wire.

    A bad drop is not an error.
    """
    from xbtcodecs.files import jsonl
    from xbtcodecs.profile import Profile, Verdict
    from xbtlink.qc import assess, is_test_probe, wording

    settings, problems = _settings(config, climatology), Problems()
    latest: dict[str | None, Profile] = {}
    verdicts: Counter[Verdict] = Counter()
    for item in read_profiles(files, hints, problems):
        with problems.guard(item.name):
            profile = item.profile.replace(flags=None, quality=None) if fresh else item.profile
            if water_depth is not None:
                profile = profile.replace(water_depth_m=water_depth)
            # Files with no call sign may be from any ship.
            previous = latest.get(profile.call_sign) if profile.call_sign else None
            profile = assess(profile, settings, previous, hints.now)
            if not is_test_probe(profile):
                latest[profile.call_sign] = profile
            if json:
                sys.stdout.buffer.write(jsonl.write(profile))
            elif profile.quality is not None:
                verdicts[profile.quality.verdict] += 1
                print(printable(wording.report(item.name, profile, profile.quality)))
    if verdicts.total() > 1:
        print(wording.summary(verdicts))
    sys.stdout.flush()
    problems.exit_if_any()


def _settings(config: Path | None, climatology: Path | None) -> "QcSettings":
    from xbtlink.qc import QcSettings
    from xbtlink.runtime.settings import Section, check, read_toml

    class Document(Section):
        qc: QcSettings

    table = read_toml(config).get("qc", {}) if config else {}
    if climatology is not None and isinstance(table, dict):
        table["climatology"] = climatology.expanduser().absolute()
    return check(
        {"qc": table}, Document, str(config or ""), config.absolute().parent if config else Path()
    ).qc
