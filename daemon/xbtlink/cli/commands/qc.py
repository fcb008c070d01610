"""xbtlink qc"""

import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from xbtlink.cli.problems import Problems, printable
from xbtlink.cli.profiles.inputs import Files, read_profiles, with_hints
from xbtlink.runtime.progress import track

if TYPE_CHECKING:
    from xbtcodecs.files.hints import Hints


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
    from xbtlink.qc import assess, wording
    from xbtlink.qc.settings import read_settings
    from xbtlink.qc.voyage import find_neighbours

    settings, problems = read_settings(config, climatology), Problems()
    inputs: list[tuple[str, Profile]] = []
    alone: list[Profile] = []
    for item in read_profiles(files, hints, problems):
        with problems.guard(item.name):
            profile = item.profile.replace(flags=None, quality=None) if fresh else item.profile
            if water_depth is not None:
                profile = profile.replace(water_depth_m=water_depth)
            alone.append(assess(profile, settings, now=hints.now))
            inputs.append((item.name, profile))
    verdicts: Counter[Verdict] = Counter()
    for (name, profile), (before, after) in zip(
        track(inputs, "Comparing"), find_neighbours(alone), strict=True
    ):
        with problems.guard(name):
            checked = assess(profile, settings, now=hints.now, before=before, after=after)
            if json:
                sys.stdout.buffer.write(jsonl.write(checked))
            elif checked.quality is not None:
                verdicts[checked.quality.verdict] += 1
                print(printable(wording.report(name, checked, checked.quality)))
    if verdicts.total() > 1:
        print(wording.summary(verdicts))
    sys.stdout.flush()
    problems.exit_if_any()
