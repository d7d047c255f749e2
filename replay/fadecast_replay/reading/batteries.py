"""Puts what the files hold together as batteries, and picks the ones that were asked for."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import replace

from fadecast.errors import FadecastError
from fadecast.messages import Measurement, Unit
from fadecast_replay.reading.cells import cells_of
from fadecast_replay.reading.findings import Finding, Recording, Run, Series, Skips
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import no_discharge
from fadecast_replay.reading.runs import number_cycles

_NAMES_LISTED = 8

log = Notes(__name__)


def battery_id(name: str) -> str:
    allowed = re.sub(r"[^A-Za-z0-9_.-]", "_", unicodedata.normalize("NFC", name))
    return allowed.lstrip("_.-")[:128] or "battery"


def in_order_of_age(measurements: list[Measurement]) -> list[Measurement]:
    """After an `age_offset` the ages as written no longer compare, so that order stays."""
    if any(each.age_offset is not None for each in measurements):
        return measurements
    for field in ("cycle", "day", "time"):
        if all(getattr(each, field) is not None for each in measurements):
            return sorted(measurements, key=lambda each: getattr(each, field))
    return measurements


def gather(findings: list[Finding], skips: Skips, empty_v: float | None) -> list[Recording]:
    by_id: dict[str, list[Series]] = {}
    for series in _as_series(findings, skips, empty_v):
        by_id.setdefault(battery_id(series.name), []).append(series)
    return [
        Recording(
            battery,
            _with_defaults(_merged(battery, parts), kind=parts[0].kind),
            *parts[0].origin,
            [p.samples for p in parts if p.samples],
        )
        for battery, parts in by_id.items()
    ]


def _with_defaults(measurements: list[Measurement], **settings: object) -> list[Measurement]:
    """Adds the settings that the measurements themselves say nothing of."""
    given = {
        name: value
        for name, value in settings.items()
        if value is not None and all(getattr(each, name) is None for each in measurements)
    }
    return [each.model_copy(update=given) for each in measurements] if given else measurements


def _as_series(findings: list[Finding], skips: Skips, empty_v: float | None) -> Iterator[Series]:
    """In the order of the files."""
    runs = [each for each in findings if isinstance(each, Run)]
    cells = {cell.runs[0]: cell for cell in cells_of(runs)}
    for finding in findings:
        if isinstance(finding, Series):
            yield finding
        elif cell := cells.get(finding):
            if measurements := number_cycles(cell.name, cell.runs, empty_v):
                yield Series(
                    finding.source, cell.name, measurements, origin=finding.origin, kind="lab"
                )
            elif finding.shares_file:
                log.warning("skipped: %s holds no whole discharge", cell.name)
            else:
                skips.add(finding.source, no_discharge(finding.source.label))


def _merged(battery: str, parts: list[Series]) -> list[Measurement]:
    first = parts[0]
    if all(_is_unpacked_copy(first, part) for part in parts[1:]):
        return first.measurements
    by_age: dict[object, tuple[Series, Measurement]] = {}
    for part in parts:
        if part is not first and not (
            part.named_inside and first.named_inside and part.name == first.name
        ):
            raise FadecastError(
                f"{first.name!r} in {first.source.label} and {part.name!r} in {part.source.label} "
                f"would both be the battery {battery}; rename one, or leave it out"
            )
        for each in part.measurements:
            age = next(age for age in (each.cycle, each.day, each.time) if age is not None)
            other, known = by_age.get(age, (part, each))
            if other is not part and _amounts(known) != _amounts(each):
                raise FadecastError(
                    f"{other.source.label} and {part.source.label} give the battery {battery} "
                    f"different capacities at age {age}; leave one out, or rename the battery"
                )
            by_age[age] = (part, each)
    return in_order_of_age([each for _, each in by_age.values()])


def _amounts(each: Measurement) -> tuple[float | None, ...]:
    return each.capacity_ah, each.capacity_wh, each.soh_percent


def _is_unpacked_copy(one: Series, other: Series) -> bool:
    """A download often stays beside the folder that it was unpacked to."""
    one_is_packed = one.source.in_archive != other.source.in_archive
    return one_is_packed and (one.name, one.measurements) == (other.name, other.measurements)


def select(recordings: list[Recording], options: ReadOptions) -> list[Recording]:
    if options.batteries:
        present = [each.battery for each in recordings]
        wanted = {battery_id(name) for name in options.batteries}
        if missing := sorted(wanted.difference(present)):
            more = len(present) - _NAMES_LISTED
            listed = ", ".join(present[:_NAMES_LISTED]) + (f" and {more} more" if more > 0 else "")
            raise FadecastError(
                f"the files hold no battery {missing[0]}; give --battery one of {listed}"
            )
        recordings = [each for each in recordings if each.battery in wanted]
    if options.until is None or options.keep_samples:
        return recordings
    cut = [_until(each, options.until, options.unit) for each in recordings]
    kept = [each for each in cut if each.measurements]
    if not kept:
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
