"""Exports of Home Assistant, Grafana and the like: named series, in rows or side by side.

A series' name says whose it is and what it holds. Each battery's series become one capacity table.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits
from fadecast_replay.reading.capacities.amounts import is_unit
from fadecast_replay.reading.capacities.choice import ImplausibleError
from fadecast_replay.reading.capacities.columns import Columns, is_sum
from fadecast_replay.reading.capacities.naming import group_of
from fadecast_replay.reading.capacities.roles import AGES, READINGS, Role, role_of, roles_of
from fadecast_replay.reading.findings import Series
from fadecast_replay.reading.formats import loggers
from fadecast_replay.reading.formats.capacity_table import read_batteries
from fadecast_replay.reading.formats.sensor_series import read_sensors, sensor_of, sensors_by_owner
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import NotBatteryDataError
from fadecast_replay.reading.tables.date_column import read_dates
from fadecast_replay.reading.tables.header import (
    Header,
    battery_columns,
    cell_text,
    name_text,
    named_column,
    parse_title,
)
from fadecast_replay.reading.tables.numbers import parse_numbers
from fadecast_replay.reading.tables.table import Grid, Row, Table

_NAME_KEYS = (
    "entityid", "statisticid", "series", "seriesname", "metric", "field", "entity", "sensor",
    "parameter", "name", "pid", "signal", "variable", "tag", "key", "quantity", "topic",
    "channel",
)  # fmt: skip
_VALUE_KEYS = ("state", "value", "mean", "reading", "payload")
_QUANTITY = re.compile(
    r"(?i)^sensor\.|__name__|(?<![a-z])(state.of.health|soh|health|full(y)?|(dis)?charged?|capacity"
    r"|design|rated|nominal|remaining|energy|percent(age)?|retention|[mk]?[aw]h)(?![a-z])"
)
_OTHER_QUANTITY = re.compile(
    r"\b(soc|level|charg\w+|charge|volt\w*|current|power|temp\w*|humidity|pressure|cycles?|count|"
    r"energy|resistance|efficiency|load|rate|speed|rssi|signal|status|index|unnamed|time|price)\b"
)
# With these, two columns are two views of one battery.
_STATISTIC = re.compile(
    r"(?i)(?<![a-z])(min|max|minimum|maximum|avg|average|mean|median|raw|measured|estimated|"
    r"reported|smoothed|filtered|actual|usable|total|net|gross|bms|current)(?![a-z])"
)
_BATTERY = re.compile(r"(?i)batt|pack|cell|module|string|rack|bank|akku")
_LIKE_HEALTH = (60, 110)
_NAMES_LISTED = 6

log = Notes(__name__)


class _Series(NamedTuple):
    title: str
    owner: str
    role: Role | None
    cells: dict[int, object]
    """By the table's row."""
    tags: str = ""
    unit: str = ""
    group: str = ""


def recognises(header: Header, options: ReadOptions) -> bool:
    if named_column(header, options.capacity_column) is not None:
        return False
    roles = roles_of(header)
    if not (AGES & set(roles) or options.age_column):
        return False
    return _is_long(header) or (not options.capacity_column and len(_owners(header)) > 1)


def may_be_bare_series(header: Header, options: ReadOptions) -> bool:
    """Such as `Time,pack_a,pack_b`. It is tried last, as any table of dates looks so."""
    roles = set(roles_of(header))
    by_age = bool(AGES & roles if options.capacity_unit else "time" in roles)
    return by_age and not READINGS & roles and not options.capacity_column


def read(table: Table) -> list[Series] | None:
    header = table.header
    table.load(range(len(header.titles)), limits.MEASUREMENTS_A_FILE)
    series, shared = _from_rows(table) if _is_long(header) else _from_columns(table)
    is_car = loggers.kind_of(header) == "vehicle"
    readings = [each for each in series if each.role in ("capacity", "health")]
    if is_car:  # its series name the parts of one battery
        series = [each._replace(owner="") for each in series]
    has_readings = readings and not loggers.is_unworn_car(table, chain(*map(_numbers, readings)))
    wants_samples = table.options.keep_samples or not (
        has_readings or table.options.capacity_column
    )
    with suppress(NotBatteryDataError) if readings and is_car else nullcontext():
        if wants_samples and (estimated := _as_telemetry(table, series, is_car)):
            return estimated
    if wanted := table.options.capacity_column:
        chosen = [each for each in series if each.title.casefold() == wanted.casefold()]
        if not chosen:
            raise _no_series(table, series, f"no series {wanted!r}")
        series = [each._replace(role="capacity") for each in chosen]
    elif not any(each.role in READINGS for each in series):
        if not (bare := _taken_by_value(table, series)) and _is_long(header):
            raise _no_series(table, series, "no series known as a health, a capacity or a current")
        series = bare
    by_owner: dict[str, list[_Series]] = {}
    for each in series:
        if each.role in READINGS or each.role == "design":
            by_owner.setdefault(each.owner, []).append(each)
    found: list[Series] = []
    refusals: list[FadecastError] = []
    designs = [each for each in by_owner.get("", []) if each.role == "design"]
    for owner, own in by_owner.items():
        if not any(cell_text(cell) for each in own for cell in each.cells.values()):
            blank = f"{table.label} has no value for {own[0].title!r}; export it with its values"
            refusals.append(FadecastError(blank))
        elif any(each.role in READINGS for each in own):
            part = _table_of(table, own + designs * bool(owner), shared)
            try:
                parts = read_batteries(part, owner or table.source.stem)
                found += [replace(each, group=own[0].group) for each in parts]
            except ImplausibleError as refusal:
                refusals.append(refusal)
    _settle(found, refusals)
    titles = tuple(dict.fromkeys(each.title for each in series))
    return [replace(each, origin=each.origin._replace(titles=titles)) for each in found]


def _as_telemetry(table: Table, series: list[_Series], is_car: bool) -> list[Series]:
    named = (sensor_of(s.tags, f"{s.title} {s.unit}".strip(), s.cells) for s in series)
    sensors = list(filter(None, named))
    if is_car:  # the others are of its starter battery, its charger and its motor
        sensors = [each._replace(owner="") for each in sensors if not each.family]
    if not (by_owner := sensors_by_owner(sensors)):
        return []
    roles = roles_of(table.header)
    dates = [i for i, role in enumerate(roles) if role == "time"]
    dates.sort(key=lambda i: -len(set(table.cells(i))))  # such as the start of the query
    times: Sequence[object] | None
    if dates and (times := read_dates(table, dates[0], None, is_age=True)):
        clock = "time"
    elif spans := [i for i, role in enumerate(roles) if role == "elapsed"] or dates:
        clock = table.header.titles[spans[0]]
        times = [each if math.isfinite(each) else None for each in table.numbers(spans[0])]
    else:
        return []
    found, refusals = [], []
    for owner, own in by_owner.items():
        try:
            found += read_sensors(table, clock, times, owner, own)
        except NotBatteryDataError as refusal:
            refusals.append(refusal)
    _settle(found, refusals)
    return found


def _settle(found: list[Series], refusals: Sequence[FadecastError]) -> None:
    """An export holds whatever its owner picked, so one battery that can be read is enough."""
    if refusals and not found:
        raise NotBatteryDataError(str(refusals[0]))
    for refusal in refusals[:_NAMES_LISTED]:
        log.warning("skipped: %s", refusal)


def _is_long(header: Header) -> bool:
    named = header.find(*_NAME_KEYS) is not None and header.find(*_VALUE_KEYS) is not None
    return named and not READINGS & set(roles_of(header))


def _owner(title: str) -> str:
    return "_".join(
        re.findall(
            r"[^\W_]+(?:[.-][^\W_]+)*", _QUANTITY.sub(" ", unicodedata.normalize("NFC", title))
        )
    )


def _owners(header: Header) -> set[str]:
    """Beside cycles, `Capacity 1C` and `Capacity 2C` are more likely one cell's than two."""
    roles = roles_of(header)
    if "battery" in roles:
        return set()
    titles = [
        t for t, role in zip(header.titles, roles, strict=True) if role in ("capacity", "health")
    ]
    owners = {_owner(title) for title in titles}
    by_time = "time" in roles and "cycle" not in roles
    plain = all(each and not _STATISTIC.search(each) for each in owners)
    return owners if plain and (by_time or all(map(_BATTERY.search, owners))) else set()


def _from_rows(table: Table) -> tuple[list[_Series], list[int]]:
    """The series, and the columns that they share."""
    header, roles = table.header, roles_of(table.header)
    name = header.find(*_NAME_KEYS) or 0
    named = battery_columns(table.label, header, table.options.battery_column)
    tags = [i for i, role in enumerate(roles) if role in ("battery", "label") or i in named]
    # Prometheus names the quantity in a metric, and the battery in its labels.
    is_labelled = header.titles[name] == "__name__"
    most = len(table.lines) if is_labelled else len(table.lines) / 2
    tags = [i for i in tags if i != name and len(set(table.cells(i))) <= most]
    unit = next((i for i, role in enumerate(roles) if role == "unit"), None)
    # Home Assistant's statistics have a mean for some sensors, and a state for others.
    given = [header.keys.index(key) for key in _VALUE_KEYS if header.has(key)]
    rows = zip(*map(table.cells, given), strict=True)
    values = [next((cell for cell in row if cell != ""), "") for row in rows]
    units = [""] * len(values) if unit is None else table.cells(unit)
    places = tags + [i for i, role in enumerate(roles) if role == "place"]
    found: dict[tuple[str, ...], _Series] = {}
    for row, cells in enumerate(zip(*map(table.cells, (name, *tags)), strict=True)):
        if (key := tuple(map(name_text, cells))) not in found:
            title, labels = key[0], "_".join(filter(None, key[1:]))
            owner = (is_labelled and labels) or "_".join(filter(None, [labels, _owner(title)]))
            role = role_of(parse_title(title))
            group = group_of({header.titles[i]: name_text(table.cells(i)[row]) for i in places})
            found[key] = _Series(title, owner, role, {}, labels, cell_text(units[row]), group)
        has_unit = values[row] != "" and units[row] and is_unit(units[row])
        found[key].cells[row] = f"{values[row]} {units[row]}" if has_unit else values[row]
    taken = (name, unit, *given, *named, *tags)
    return list(found.values()), [i for i in range(len(roles)) if i not in taken]


def _from_columns(table: Table) -> tuple[list[_Series], list[int]]:
    header, roles = table.header, roles_of(table.header)
    age = named_column(header, table.options.age_column)
    shared = [i for i, role in enumerate(roles) if role in AGES or i == age]
    series = [
        _Series(title, _owner(title), roles[i], dict(enumerate(table.cells(i))))
        for i, title in enumerate(header.titles)
        if title and i not in shared
    ]
    names = len(series) > 1 or any(_BATTERY.search(s.title) or s.title == "Value" for s in series)
    return (series if names else []), shared


def _taken_by_value(table: Table, series: list[_Series]) -> list[_Series]:
    """Series that are named after their batteries alone."""
    bare = [each for each in series if _is_bare(each.title)]
    if len(bare) == 1 and parse_title(bare[0].title).key in _VALUE_KEYS:
        bare = [bare[0]._replace(owner=bare[0].tags)]
    if table.options.capacity_unit or any(map(_names_energy_or_charge, bare)):
        return [each._replace(role="capacity") for each in bare]
    numbers = [sorted(_numbers(each)) for each in bare]
    bare = [each for each, own in zip(bare, numbers, strict=True) if own]
    tops = [own[len(own) * 9 // 10] for own in numbers if own]
    if not tops or not (
        _LIKE_HEALTH[0] <= max(tops) <= _LIKE_HEALTH[1] and min(tops) > max(tops) / 2
    ):
        return []
    log.warning(
        "%s: the series do not say what they hold, and are read as health in percent; "
        "--capacity-unit says otherwise",
        table.label,
    )
    return [each._replace(role="health") for each in bare]


def _is_bare(title: str) -> bool:
    parsed = parse_title(title)
    in_volts = re.search(r"[(\[/] ?(m?[VAW]|°?[CF])[)\]]?$", title)
    is_other = in_volts or is_sum(title) or _OTHER_QUANTITY.search(" ".join(parsed.words))
    return bool(title) and not is_other and title.casefold() not in ("min", "max")


def _names_energy_or_charge(series: _Series) -> bool:
    texts = (series.title, *map(str, series.cells.values()))
    return any(re.search(r"(?<![A-Za-z])[mk]?[AW]h\b", text) for text in texts)


def _numbers(series: _Series) -> Iterator[float]:
    cells = [c.rstrip("% ") if isinstance(c, str) else c for c in series.cells.values()]
    return filter(math.isfinite, parse_numbers(cells, None, False, lambda _: "point"))


def _table_of(table: Table, own: list[_Series], shared: list[int]) -> Columns:
    columns = [table.cells(i) for i in shared]
    rows = sorted({row for each in own for row in each.cells})

    def numbered() -> Iterator[tuple[int, Row]]:
        for row in rows:
            cells = [column[row] for column in columns] + [each.cells.get(row, "") for each in own]
            yield table.lines[row], cells

    titles, roles = table.header.titles, roles_of(table.header)
    header = Header([titles[i] for i in shared] + [each.title for each in own])
    age = named_column(table.header, table.options.age_column)
    age_column = None if age not in shared else str(shared.index(age) + 1)
    options = replace(table.options, battery_column=None, age_column=age_column)
    part = Table(table.source, options, Grid(table.label, numbered, table.delimiter), header, 0)
    return Columns(part, [roles[i] for i in shared] + [each.role for each in own])


def _no_series(table: Table, series: list[_Series], what: str) -> NotBatteryDataError:
    titles = list(dict.fromkeys(repr(each.title[:60]) for each in series))
    listed = ", ".join(titles[:_NAMES_LISTED]) + ", ..." * (len(titles) > _NAMES_LISTED)
    return NotBatteryDataError(
        f"{table.label} has {what} among {listed or 'its rows'}; name one with "
        "--capacity-column, or give --capacity-unit if each is a battery"
    )
