"""Whole measurements as JSON: one to a line, as `fadecast read --json` prints them, or an array."""

from collections.abc import Iterator
from typing import IO, Any

from pydantic_core import from_json, to_json

from fadecast.errors import FadecastError, RejectedError
from fadecast.messages import Measurement
from fadecast.payloads import parse_measurements
from fadecast_replay.reading import limits
from fadecast_replay.reading.batteries import in_order_of_age
from fadecast_replay.reading.findings import Finding, Series
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import NotBatteryDataError, damaged
from fadecast_replay.reading.sources import Source

_AGES = ("cycle", "day", "time")
_CAPACITIES = ("capacity_ah", "capacity_wh", "soh_percent", "charge")


def read(source: Source, lines: IO[str], options: ReadOptions) -> list[Finding]:
    """Repeats and corrections keep their order, for the engine to treat as the daemon does."""
    by_name: dict[str | None, list[Measurement]] = {}
    for count, (place, item) in enumerate(_items(source, lines), 1):
        limits.check_count(source.label, count, limits.MEASUREMENTS_A_FILE, "measurements")
        has_age, has_capacity = (
            isinstance(item, dict) and any(item.get(field) is not None for field in fields)
            for fields in (_AGES, _CAPACITIES)
        )
        if not (has_age and has_capacity):
            is_other_json = count == 1 and not _resembles_one(item)
            raise (NotBatteryDataError if is_other_json else FadecastError)(
                f"{place} is no measurement; give it cycle, day or time, and capacity_ah or "
                "soh_percent"
            )
        name = item.get("battery")
        if name is not None and (type(name) not in (str, int) or name == ""):
            raise FadecastError(f"{place}: battery is {name!r:.40}; give a name in quotes")
        try:
            (measurement,) = parse_measurements(to_json(item))
        except RejectedError as refusal:
            raise FadecastError(f"{place}: {refusal.reason}") from None
        by_name.setdefault(None if name is None else str(name), []).append(measurement)
    if not by_name:
        raise NotBatteryDataError(f"{source.label} holds no measurement; export it again")
    return [
        Series(source, name or source.stem, in_order_of_age(each), named_inside=bool(name))
        for name, each in by_name.items()
    ]


def _resembles_one(item: Any) -> bool:
    """A forecast has a capacity too."""
    if not isinstance(item, dict) or "rul" in item:
        return False
    return any(field in item for field in ("cycle", *_CAPACITIES))


def _items(source: Source, lines: IO[str]) -> Iterator[tuple[str, Any]]:
    started = False
    for number, line in enumerate(lines, 1):
        if not (text := line.strip().lstrip("\ufeff")):
            continue
        try:
            content = from_json(text)
        except ValueError as error:
            cause = f"line {number} is not JSON: {str(error).partition(' at line')[0]}"
            if started:
                raise damaged(source.label, cause) from None
            content = _document(source, line + lines.read(), cause)
        started = True
        if isinstance(content, list):
            yield from ((f"{source.label}, item {i}", each) for i, each in enumerate(content, 1))
        else:
            yield f"{source.label}, line {number}", content


def _document(source: Source, text: str, cause: str) -> Any:
    """One value over several lines."""
    try:
        return from_json(text)
    except ValueError:
        if source.suffix == ".jsonl" or any(f'"{field}"' in text for field in _CAPACITIES):
            raise damaged(source.label, cause) from None
        raise NotBatteryDataError(
            f"{source.label} is neither JSON nor a table; give one of those"
        ) from None
