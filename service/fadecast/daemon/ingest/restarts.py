"""Finds, in a battery's log, a count that began again and came with no times.

Such readings look like corrections, and overwrite the old pack's. They differ in that they start
at the beginning, go up in order, skip little, and have not reached the end.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from fadecast.store.records import Entry

_JITTER = 2.0  # a fall this small is a late message
_BEGINNING = 0.1  # of the record
_SURE_OVERWRITTEN = 3
_SURE_LENGTH = 5


class Restart(NamedTuple):
    entries: list[Entry]
    """Those of the new pack, in the order of their arrival."""
    is_sure: bool
    """Else it is too short to tell from corrections, unless somebody says that a pack is new."""


def restart_in(log: Iterable[Entry]) -> Restart | None:
    in_order = sorted(log, key=lambda entry: entry.number)
    held = {entry.slot: entry.reading for entry in in_order}
    counted = [e for e in in_order if e.reading and not e.reading.clocked and held[e.slot]]
    ages = [entry.slot[1] for entry in counted]
    falls = [i for i, (a, b) in enumerate(pairwise(ages), 1) if b < min(a / 2, a - _JITTER)]
    if not falls:
        return None
    start = falls[-1]
    old, new, run = set(ages[:start]), set(ages[start:]), counted[start:]
    first, end, reached = min(old), ages[start - 1], max(new)
    overwritten = old & {entry.slot[1] for entry in run if entry.revision is not None}
    if (
        not overwritten
        or reached >= end
        or ages[start] > first + max(_JITTER, _BEGINNING * (end - first))
        or any(entry.reading and entry.reading.time is not None for entry in run)
        or any(b < a - _JITTER for a, b in pairwise(ages[start:]))
        or 2 * len(new) < sum(ages[start] <= age <= reached for age in old)
    ):
        return None
    return Restart(run, len(overwritten) >= _SURE_OVERWRITTEN or len(new) >= _SURE_LENGTH)
