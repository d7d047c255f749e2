"""Makes one reading of the rows that share a cycle or a day, unless they are different things."""

import re
from collections.abc import Callable, Hashable, Iterable
from itertools import groupby, pairwise
from statistics import median
from typing import Any

from fadecast.errors import FadecastError
from fadecast_replay.reading.capacities.amounts import AH, PERCENT, WH
from fadecast_replay.reading.capacities.plausibility import zigzag
from fadecast_replay.reading.tables.header import cell_text
from fadecast_replay.reading.tables.table import Table, is_numeric

Fields = dict[str, Any]

_SAME_READING = 0.05
_MAY_TAKE_TURNS = 0.01
_MEASURED = re.compile(r":|^\d*[.,]\d+$")
_MOST_REPEATS = 7
_LATEST = ("cycle", "day", "time")


def one_for_each_age(
    table: Table, rows: dict[int, Fields], field: str, by_date: bool, named: list[int]
) -> tuple[list[Fields], list[int]]:
    """The readings, and the rows that only repeat another.

    `rows` are in order of age, and `named` are the columns that name their battery.
    """

    def age_of(row: int) -> Hashable:
        return rows[row][field].date() if by_date else rows[row][field]  # type: ignore[no-any-return]

    if len(set(map(age_of, rows))) == len(rows):
        return list(rows.values()), []
    groups, copies = [], []
    for _, same_age in groupby(rows, age_of):
        distinct: dict[tuple[object, ...], int] = {}
        for row in same_age:
            key = (rows[row].get("time"), _amount(rows[row]))
            if distinct.setdefault(key, row) != row:
                copies.append(row)
        groups.append(list(distinct.values()))
    if repeated := [each for each in groups if len({_amount(rows[row]) for row in each}) > 1]:
        first, second = repeated[0][0], repeated[0][-1]
        age = rows[first][field]
        shown = age.isoformat()[: 10 if by_date else None] if field == "time" else f"{age:g}"
        found = (
            f"{table.place(second)}: {field} {shown} has another capacity on {table.line(first)}"
        )
        if columns := _columns_of_names(table, groups):
            titles = " with ".join(repr(table.header.titles[i]) for i in columns)
            raise FadecastError(
                f"{found}, and {titles} tells them apart; {_advice(named, columns)}"
            )
        if len(groups) == 1 and len(groups[0]) > _MOST_REPEATS and field != "time":
            raise FadecastError(
                f"{found}, and the {field} never moves; add a column of dates, or name the age "
                "with --age-column"
            )
        if _lie_apart(rows, repeated) or _starts_again(rows, field, age_of, len(repeated)):
            raise FadecastError(
                f"{found}; keep one row for each age, tell cells apart with --battery-column, "
                "or choose another --age-column"
            )
    return [_median_of([rows[row] for row in each]) for each in groups], copies


def check_one_battery(table: Table, amounts: dict[int, float], named: list[int]) -> None:
    """Refuses readings that zigzag only because some column's batteries take turns."""
    if zigzag(list(amounts.values())) < _MAY_TAKE_TURNS:
        return
    table.load(range(len(table.header.titles)))
    for column, title in enumerate(table.header.titles):
        cells, by_name = table.cells(column), dict[object, list[float]]()
        for row, amount in amounts.items():
            by_name.setdefault(cells[row], []).append(amount)
        is_text = not any(map(is_numeric, by_name))
        if (
            is_text
            and 2 <= len(by_name) <= len(amounts) / 3
            and 3 * _step(by_name.values()) < _step([amounts.values()])
        ):
            raise FadecastError(
                f"{table.label}: its capacities go up and down with {title!r}; "
                + _advice(named, [column])
            )


def _advice(named: list[int], columns: list[int]) -> str:
    numbers = ",".join(str(i + 1) for i in sorted({*named, *columns}))
    return f"give --battery-column {numbers}, or delete that column if it is all one battery"


def _step(runs: Iterable[Iterable[float]]) -> float:
    return median(abs(b - a) for run in runs for a, b in pairwise(run))


def _amount(fields: Fields) -> float:
    amount: float = fields.get(AH) or fields.get(WH) or fields[PERCENT]
    return amount


def _lie_apart(rows: dict[int, Fields], repeated: list[list[int]]) -> bool:
    """Whether most of them are too far from their median to be readings of one thing."""
    far = []
    for group in repeated:
        amounts = [_amount(rows[row]) for row in group]
        middle = median(amounts)
        far += [abs(amount / middle - 1) > _SAME_READING for amount in amounts]
    return 2 * sum(far) > len(far)


def _starts_again(
    rows: dict[int, Fields], field: str, age_of: Callable[[int], Hashable], repeated: int
) -> bool:
    """Whether the count runs through the same ages twice: a second cell, or a counter's reset."""
    dated = field != "time" and all("time" in fields for fields in rows.values())
    in_turn = sorted(rows, key=lambda row: (rows[row]["time"], row)) if dated else sorted(rows)
    ages = [rows[row][field] for row in in_turn]
    steps = [later > earlier for earlier, later in pairwise(ages) if later != earlier]
    returns = sum(1 for _ in groupby(map(age_of, in_turn))) - len(set(map(age_of, rows)))
    # Rows in no order turn back at every other step.
    turns = min(sum(steps), len(steps) - sum(steps))
    return 2 * returns > repeated >= 2 and 3 * turns <= len(steps)


def _columns_of_names(table: Table, groups: list[list[int]]) -> list[int]:
    """Those whose few values together come once at each age, as batteries' names do."""
    most, several = max(map(len, groups)), [each for each in groups if len(each) > 1]
    if len(several) < 2:
        return []
    table.load(range(len(table.header.titles)))
    rows = [(age, row) for age, group in enumerate(several) for row in group]
    texts = {
        column: [cell_text(table.cells(column)[row]) for _, row in rows]
        for column in range(len(table.header.titles))
    }
    found, keys = list[int](), [str(age) for age, _ in rows]
    for column in sorted(texts, key=lambda i: (is_numeric(texts[i][0]), -len(set(texts[i])))):
        names = set(texts[column])
        if len(names) <= most and all(name and not _MEASURED.search(name) for name in names):
            split = [f"{key}\n{name}" for key, name in zip(keys, texts[column], strict=True)]
            if len(set(split)) > len(set(keys)):
                found, keys = [*found, column], split
    return found if len(set(keys)) == len(keys) else []


def _median_of(group: list[Fields]) -> Fields:
    """It is dated at the last of them, before which it could not be known."""
    if len(group) == 1:
        return group[0]
    merged: Fields = {}
    for name in _names(group):
        values = [each[name] for each in group if name in each]
        if name == "signals":
            merged[name] = _median_of(values)
        else:
            merged[name] = max(values) if name in _LATEST else float(f"{median(values):.12g}")
    return merged


def _names(group: list[Fields]) -> Iterable[str]:
    return dict.fromkeys(name for each in group for name in each)
