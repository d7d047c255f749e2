"""`fadecast report`"""

import logging
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from fadecast.cli import options, ratings, table
from fadecast.cli.forecast import forecasts_of
from fadecast.cli.inputs import Inputs, reads_paths
from fadecast.errors import FadecastError

if TYPE_CHECKING:
    from fadecast.engine.forecaster import Forecaster
    from fadecast.planning.report import Subject

_MOST_NAMED = 3

log = logging.getLogger(__name__)


@reads_paths
def command(
    inputs: Inputs,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE.html", help="Where to write the page.")
    ],
    profile: options.ProfileToLoad = "generic",
    group: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="They are one group: compare them, under this title."),
    ] = None,
    period: Annotated[
        Literal["month", "quarter", "year"], typer.Option(help="What the plan counts in.")
    ] = "year",
    cycles_per_day: Annotated[
        float | None, options.amount("N", "The pace of use, for batteries that count cycles.")
    ] = None,
) -> None:
    """Write one page: the batteries' state, a plan, the warranties, and how far to trust it all."""
    from fadecast.engine.forecaster import Forecaster
    from fadecast.engine.profile import Profile
    from fadecast.planning.report import report

    options.check_output(output, inputs.paths)
    if output.suffix.lower() == ".pdf":
        raise FadecastError(f"cannot write {output}; write an .html file, and print that to PDF")
    loaded = Profile.load(profile)
    ratings.check_threshold(inputs.settings, loaded)
    recordings = inputs.read(loaded.unit, loaded.signals)
    ratings.check_profile(recordings, inputs.settings, loaded)
    settings = options.settings_from(profile=loaded.name, group=group, **inputs.settings)
    forecasters = [Forecaster(loaded, each.battery) for each in recordings]
    for forecaster, recording in zip(forecasters, recordings, strict=True):
        list(forecasts_of(forecaster, recording, settings, every=False))
    now = datetime.now(UTC)
    subject = _subject(group or _names_of(inputs.paths or []), forecasters, now)
    options.write_output(
        output, report(subject, now, period, cycles_per_day).encode(errors="replace")
    )
    log.info("wrote %s, on %s", output, table.counted(len(recordings), "battery"))


def _subject(title: str, forecasters: "list[Forecaster]", now: datetime) -> "Subject":
    from fadecast.daemon.watch.peers import ageing_fast_among
    from fadecast.engine.forecaster import inspect
    from fadecast.learning.live import replay
    from fadecast.learning.live.track_record import overall
    from fadecast.planning.report import AGEING_FAST, MAYBE_REPLACED, Subject
    from fadecast.store.lives import Members

    forecasts = [each.forecast() for each in forecasters]
    seen = {f.battery: inspect(each) for f, each in zip(forecasts, forecasters, strict=True)}
    readings = {name: [point.reading for point in points] for name, (_, points) in seen.items()}

    judged = []
    candidates = (replay.Candidate(f.battery, f.status, f.measurements) for f in forecasts)
    for name in replay.choose(candidates):
        battery, _ = seen[name]
        if replayed := replay.replay(name, battery.profile, battery.settings, readings[name]):
            judged += replayed.judged

    remarks = {f.battery: [MAYBE_REPLACED] for f in forecasts if "maybe_replaced" in f.flags}
    groups = defaultdict(list)
    for forecast in forecasts:
        battery, _ = seen[forecast.battery]
        if group := battery.settings.group:
            groups[group].append((forecast, readings[forecast.battery], battery.calendar))
    for peers in groups.values():
        for name, reason in ageing_fast_among(peers).items():
            remarks.setdefault(name, []).append(f"{AGEING_FAST} {reason}")

    members = Members.of([(f, seen[f.battery][0]) for f in forecasts], now.timestamp())
    return Subject(title, members, seen.get, remarks, overall(judged), from_files=True)


def _names_of(paths: list[Path]) -> str:
    """Without their folders, which are no business of the reader's."""
    names = [path.resolve().name if path.is_dir() else path.stem for path in paths]
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
