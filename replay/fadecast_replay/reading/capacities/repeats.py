"""Makes one reading of the rows that share a cycle or a day, unless they are different things."""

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
_LATEST = ("cycle", "day", "time")


def one_for_each_age(
    table: Table, rows: dict[int, Fields], field: str, by_date: bool
) -> tuple[list[Fields], list[int]]:
    """The readings, and the rows that only repeat another. `rows` are in order of age."""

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
        if column := _column_of_names(table, groups):
            raise FadecastError(
                f"{found}, and {table.header.titles[column - 1]!r} tells them apart; give "
                f"--battery-column {column}, or delete that column if it is all one battery"
            )
        if _lie_apart(rows, repeated) or _starts_again(rows, field, age_of, len(repeated)):
            raise FadecastError(
                f"{found}; keep one row for each age, tell cells apart with --battery-column, "
                "or choose another --age-column"
            )
    return [_median_of([rows[row] for row in each]) for each in groups], copies


def check_one_battery(table: Table, amounts: dict[int, float]) -> None:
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
                f"{table.label}: its capacities go up and down with {title!r}; give "
                f"--battery-column {column + 1}, or delete that column if it is all one battery"
            )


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


def _column_of_names(table: Table, groups: list[list[int]]) -> int | None:
    """The number of a column whose few values each come once at an age, as batteries' names do."""
    most, several = max(map(len, groups)), [each for each in groups if len(each) > 1]
    if len(several) < 2:
        return None
    table.load(range(len(table.header.titles)))
    for column in range(len(table.header.titles)):
        cells = table.cells(column)
        names = [{cell_text(cells[row]) for row in group} for group in several]
        unique = all(len(own) == len(group) for own, group in zip(names, several, strict=True))
        everyone = set().union(*names)
        if (
            unique
            and len(everyone) == most
            and not any(":" in name or not name for name in everyone)
        ):
            return column + 1
    return None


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
