"""Puts what the files hold together as batteries, and picks the ones that were asked for."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from fadecast.errors import FadecastError
from fadecast.messages import Measurement, Unit, tidy_group
from fadecast_replay.reading.cells import cells_of, grouped
from fadecast_replay.reading.findings import Finding, Recording, Run, Series
from fadecast_replay.reading.ids import Claim, battery_id, distinct_ids, telling_places
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import Skips, no_discharge, one_of
from fadecast_replay.reading.runs import number_cycles

_NAMES_LISTED = 8
_LONGEST_GROUP = 256

log = Notes(__name__)


class _Part(NamedTuple):
    """What one file, or one cell's exports, hold of a battery."""

    series: Series
    findings: tuple[Finding, ...]

    @property
    def folders(self) -> tuple[str, ...]:
        """Without the one that the battery is named after."""
        place = self.series.source.place
        return place[:-1] if place[-1:] == (self.series.name,) else place


def in_order_of_age(measurements: list[Measurement]) -> list[Measurement]:
    """After an `age_offset` the ages as written no longer compare, so that order stays."""
    if any(each.age_offset is not None for each in measurements):
        return measurements
    for field in ("cycle", "day", "time"):
        if all(getattr(each, field) is not None for each in measurements):
            return sorted(measurements, key=lambda each: getattr(each, field))
    return measurements


def gather(findings: list[Finding], skips: Skips, options: ReadOptions) -> list[Recording]:
    named = grouped(list(_parts(findings, skips, options)), lambda part: part.series.name)
    batteries: list[tuple[list[_Part], list[Measurement], tuple[str, ...]]] = []
    for namesakes in named:
        apart = _told_apart(namesakes)
        telling = telling_places([parts[0].folders for parts in apart])
        for parts, folders in zip(apart, telling, strict=True):
            with one_of(len(named), options.skip_bad):
                batteries.append((parts, _merged(parts), folders * (len(set(telling)) > 1)))
    claims = [_claim(parts[0]) for parts, _, _ in batteries]
    ids = distinct_ids(claims)
    changed = [id for id, claim in zip(ids, claims, strict=True) if id != battery_id(claim.name)]
    if changed:
        log.info("some batteries would share an id, so they are called %s", _listed(changed))
    return [_recording(id, *each) for id, each in zip(ids, batteries, strict=True)]


def _parts(findings: list[Finding], skips: Skips, options: ReadOptions) -> Iterator[_Part]:
    """In the order of the files."""
    runs = [each for each in findings if isinstance(each, Run)]
    cells = {cell.runs[0]: cell for cell in cells_of(runs)}
    for finding in findings:
        if isinstance(finding, Series):
            yield _Part(finding, (finding,))
        elif cell := cells.get(finding):
            source, found = finding.source, []
            with one_of(len(findings) - len(cell.runs) + 1, options.skip_bad):
                found = number_cycles(cell.name, cell.runs, options)
                if not found and finding.shares_file:
                    log.warning("skipped: %s holds no whole discharge", cell.name)
                elif not found and not options.growing:
                    skips.add(no_discharge(source.label), bool(source.folder))
            if found:
                series = Series(source, cell.name, found, origin=finding.origin, kind="lab")
                yield _Part(series, tuple(cell.runs))


def _told_apart(namesakes: list[_Part]) -> list[list[_Part]]:
    """Files that name one battery add up, unless they disagree and lie in different places."""
    loose = [part.series.measurements for part in namesakes if not part.series.source.in_archive]
    # A download often stays beside the folder that it was unpacked to.
    kept = [
        part
        for part in namesakes
        if not (part.series.source.in_archive and part.series.measurements in loose)
    ]
    inside = [part for part in kept if part.series.named_inside]
    clash = len(inside) > 1 and _by_age(inside)[1]
    apart = grouped(inside, lambda part: clash and _claim(part).place)
    return apart + [[part] for part in kept if not part.series.named_inside]


def _claim(part: _Part) -> Claim:
    series = part.series
    place = (*part.folders, *filter(None, [series.group]))
    return Claim(series.name, place, series.source.stem, series.source.suffix)


def _by_age(parts: list[_Part]) -> tuple[list[Measurement], str | None]:
    """A measurement for each age, and where the files first disagree."""
    by_age: dict[object, tuple[Series, Measurement]] = {}
    for part, _ in parts:
        for each in part.measurements:
            age = next(age for age in (each.cycle, each.day, each.time) if age is not None)
            other, known = by_age.get(age, (part, each))
            if other is not part and _amounts(known) != _amounts(each):
                return [], (
                    f"{other.source.label} and {part.source.label} give the battery {part.name} "
                    f"different capacities at age {age}; leave one out, or rename the battery"
                )
            by_age[age] = (part, each)
    return [each for _, each in by_age.values()], None


def _merged(parts: list[_Part]) -> list[Measurement]:
    if len(parts) == 1:
        return parts[0].series.measurements
    measurements, clash = _by_age(parts)
    if clash:
        raise FadecastError(clash)
    return in_order_of_age(measurements)


def _recording(
    id: str, parts: list[_Part], measurements: list[Measurement], telling: tuple[str, ...]
) -> Recording:
    """`telling` are the folders that tell it from a namesake."""
    first = parts[0].series
    levels = zip(*(part.folders[part.series.source.top :] for part in parts), strict=False)
    folders = [each[0] for each in takewhile(lambda each: len(set(each)) == 1, levels)] or telling
    written = "".join(filter(str.isprintable, parts[-1].series.group or "/".join(folders)))
    group = tidy_group(re.sub(r"(?<![^/])[. ]+(?![^/])", "", written[:_LONGEST_GROUP]))
    unsaid = {
        name: value
        for name, value in (("kind", first.kind), ("group", group))
        if value and all(getattr(each, name) is None for each in measurements)
    }
    return Recording(
        id,
        [each.model_copy(update=unsaid) for each in measurements] if unsaid else measurements,
        *first.origin,
        [part.series.samples for part in parts if part.series.samples],
        first.profile_digest,
        tuple(finding for part in parts for finding in part.findings),
    )


def _listed(names: list[str]) -> str:
    more = len(names) - _NAMES_LISTED
    return ", ".join(names[:_NAMES_LISTED]) + f" and {more} more" * (more > 0)


def _amounts(each: Measurement) -> tuple[float | None, ...]:
    return each.capacity_ah, each.capacity_wh, each.soh_percent


def select(
    recordings: list[Recording], options: ReadOptions, may_be_none: bool = False
) -> list[Recording]:
    if options.batteries:
        present = [each.battery for each in recordings]
        wanted = {battery_id(name) for name in options.batteries}
        if (missing := sorted(wanted.difference(present))) and not may_be_none:
            raise FadecastError(
                f"the files hold no battery {missing[0]}; give --battery one of {_listed(present)}"
            )
        recordings = [each for each in recordings if each.battery in wanted]
    if options.until is None or options.keep_samples:
        return recordings
    cut = [_until(each, options.until, options.unit) for each in recordings]
    kept = [each for each in cut if each.measurements]
    if not kept and not may_be_none:
        raise FadecastError(f"no measurement is of age {options.until:g} or less; raise --until")
    if len(kept) < len(cut):
        log.warning("only %d of %d batteries start by --until", len(kept), len(cut))
    return kept


def _until(recording: Recording, until: float, unit: Unit | None) -> Recording:
    """A measurement without an age in the unit stays, for whoever needs that unit to refuse."""
    age_of, offset, kept = _age_reader(recording.measurements, unit), 0.0, []
    for each in recording.measurements:
        offset = offset if each.age_offset is None else each.age_offset
        age = age_of(each)
        if age is None or age + offset <= until:
            kept.append(each)
    return replace(recording, measurements=kept)


def _age_reader(
    measurements: list[Measurement], unit: Unit | None
) -> Callable[[Measurement], float | None]:
    if unit == "cycle" or (unit is None and any(each.cycle is not None for each in measurements)):
        return lambda each: each.cycle
    starts = [each.in_service for each in measurements if each.in_service]
    start = starts[-1] if starts else min((m.time for m in measurements if m.time), default=None)

    def days(each: Measurement) -> float | None:
        if each.day is not None or each.time is None or start is None:
            return each.day
        return (each.time - start).total_seconds() / 86400

    return days
