"""Which batteries are compared with each other: a group's, in parts if it is large."""

from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from operator import itemgetter
from typing import NamedTuple, TypeVar

from fadecast.store.database import Database

MOST_MEMBERS = 100
_LISTED = "FROM batteries WHERE status IS NOT NULL AND group_name IS NOT NULL"

_Item = TypeVar("_Item")


class Members(NamedTuple):
    names: list[str]
    state: int
    """Changes whenever the members or their forecasts do."""
    seen_at: float


def all_cohorts(database: Database) -> Iterator[Members]:
    """Call it within `reading`."""
    sql = f"SELECT group_name, name, forecast_revision, seen_at {_LISTED} ORDER BY group_name, name"
    for _, group in groupby(chain.from_iterable(database.stream(sql)), itemgetter(0)):
        for rows in parts(list(group)):
            _, names, revisions, seen_at = zip(*rows, strict=True)
            yield Members(list(names), hash((names, revisions)), max(seen_at))


def cohort_of(database: Database, battery: str, group: str) -> list[str]:
    """With the battery itself."""
    rows = database.run(f"SELECT name {_LISTED} AND group_name = ?", group)
    names = sorted({battery, *(name for (name,) in rows)})
    return next(list(part) for part in parts(names) if battery in part)


def parts(items: Sequence[_Item]) -> Iterator[Sequence[_Item]]:
    """Of even sizes. Neighbours by name stay together."""
    count = -(-len(items) // MOST_MEMBERS)
    for part in range(count):
        yield items[part * len(items) // count : (part + 1) * len(items) // count]
