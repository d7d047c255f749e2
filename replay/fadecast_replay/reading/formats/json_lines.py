"""Whole measurements as JSON: one to a line, as `fadecast read --json` prints them, or an array.

Other objects are read as the rows of a table, and so are the samples in Prometheus's answers.
"""

from collections.abc import Iterator
from itertools import chain
from typing import IO, Any

from pydantic_core import from_json, to_json

from fadecast.errors import FadecastError, RejectedError
from fadecast.messages import Measurement
from fadecast.payloads import parse_measurements
from fadecast_replay.reading import limits
from fadecast_replay.reading.batteries import in_order_of_age
from fadecast_replay.reading.capacities.naming import group_of, level_of
from fadecast_replay.reading.capacities.roles import role_of
from fadecast_replay.reading.findings import Finding, Series
from fadecast_replay.reading.formats import sheets
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import NotBatteryDataError, damaged
from fadecast_replay.reading.sources import Source
from fadecast_replay.reading.tables.header import parse_title
from fadecast_replay.reading.tables.table import Grid, Row

_AGES = ("cycle", "day", "time")
_CAPACITIES = ("capacity_ah", "capacity_wh", "soh_percent", "charge")


def read(source: Source, lines: IO[str], options: ReadOptions) -> list[Finding]:
    """Repeats and corrections keep their order, for the engine to treat as the daemon does."""
    by_name: dict[str | None, list[Measurement]] = {}
    items = _items(source, lines)
    for count, (place, item) in enumerate(items, 1):
        limits.check_count(source.label, count, limits.MEASUREMENTS_A_FILE, "measurements")
        has_age, has_capacity = (
            isinstance(item, dict) and any(item.get(field) is not None for field in fields)
            for fields in (_AGES, _CAPACITIES)
        )
        if not (has_age and has_capacity):
            is_other_json = count == 1 and not _resembles_one(item)
            if is_other_json and (grid := _grid_of(source, item, items)):
                return sheets.read_grids(source, [grid], options)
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


def _grid_of(source: Source, first: Any, others: Iterator[tuple[str, Any]]) -> Grid | None:
    if not isinstance(first, dict | list) or "rul" in first:
        return None
    if isinstance(first, dict) and first.get("status") == "error" and "errorType" in first:
        raise FadecastError(f"{source.label} holds an error, {first.get('error')!r:.99}; ask again")
    records = []
    for item in chain([first], (item for _, item in others)):
        records += _records(item)
        limits.check_count(source.label, len(records), limits.MEASUREMENTS_A_FILE, "rows")
    titles = list(dict.fromkeys(key for each in records for key in each))[: limits.COLUMNS]

    def rows() -> Iterator[tuple[int, Row]]:
        yield 0, titles
        for number, record in enumerate(records, 1):
            cells = (record.get(title) for title in titles)
            yield number, [each if isinstance(each, str | int | float) else "" for each in cells]

    return Grid(source.label, rows) if len(records) > 1 or "__name__" in titles else None


def _records(item: Any) -> list[dict[str, Any]]:
    match item:
        case {"data": {"result": list(results)}}:
            return list(_samples([each for each in results if isinstance(each, dict)]))
        case {"statistics": dict(sensors)}:  # Home Assistant's
            rows = ((name, row) for name, own in sensors.items() for row in _records(own))
            return [{"statistic_id": name} | row for name, row in rows]
        case list():  # its history has a list for each sensor
            return [each for each in item if isinstance(each, dict)]
    return [item] if isinstance(item, dict) else []


def _samples(results: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """A series' battery is named by its labels, and by its host only if none of them says whose."""
    for result in results:
        metric = result.get("metric")
        labels = {str(k): str(v) for k, v in metric.items()} if isinstance(metric, dict) else {}
        name = labels.pop("__name__", "value")
        labels.pop("job", None)
        roles = {key: role_of(parse_title(key)) for key in labels}
        if "battery" in roles.values():
            labels = {k: v for k, v in labels.items() if roles[k] and k != "instance"}
        keys = sorted(labels, key=lambda key: (level_of(parse_title(key)), key))
        whose = {"battery": "_".join(map(labels.__getitem__, keys)), "group": group_of(labels)}
        samples = result.get("values")
        for sample in samples if isinstance(samples, list) else [result.get("value")]:
            if isinstance(sample, list) and len(sample) == 2:
                yield {"__name__": name, **whose, "time": sample[0], "value": sample[1]}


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
