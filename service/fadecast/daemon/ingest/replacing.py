"""Splits a battery's log in two: a retired life under an id of its own, and a new life."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import count
from typing import NamedTuple

from fadecast.daemon.ingest.restarts import restart_in
from fadecast.daemon.ingest.successor import age_after
from fadecast.engine.intake.ages import sort_out
from fadecast.engine.intake.counter import newer_of
from fadecast.engine.intake.readings import SECONDS_A_DAY, Reading, Settings
from fadecast.errors import RejectedError
from fadecast.store.records import BELOW_EVERY_SLOT, Entry, Head, Replacement
from fadecast.store.store import Store

_LONGEST_ID = 128
_SAME_AGE_WITHIN = 1e-6
_REPEATED_WITHIN_S = 86_400.0
_FEW_READINGS = 3


class _Split(NamedTuple):
    old: list[Entry]
    new: list[Entry]
    """With their ages in the new life."""
    at: float
    """The age of the old life that is zero in the new one."""
    started: float | None
    """When that was, where the record tells."""
    is_recovered: bool = False


def is_repeat(head: Head, at: float | None) -> bool:
    """Whether this asks again for the replacement that was made last."""
    last = head.replacement
    if last is None or last.at != at or head.restarted:
        return False
    gained = head.readings - last.readings
    if time.time() < last.time + _REPEATED_WITHIN_S:
        return at is not None or gained < _FEW_READINGS
    return not head.readings if at is None else gained <= 0


def retire(store: Store, head: Head, at: float | None) -> str:
    """Returns the id of the retired life. Call it within `writing` of all batteries."""
    if head.retired_from:
        reason = f"{head.name} is a retired life already; replace {head.retired_from} instead"
        raise RejectedError("bad_field", reason)
    if not head.readings:
        reason = f"{head.name} has no reading since it was replaced, so nothing is left to retire"
        raise RejectedError("bad_field", reason)
    log, now = store.log, round(time.time(), 3)
    split = _split(head, log.entries(head.name, BELOW_EVERY_SLOT, head.top), at)
    name, revision = _free_name(store, head.name), max(head.revision, log.revision_floor()) + 1
    old_head = replace(head, name=name, carried=(), replacement=None, retired_from=head.name)
    old_head.seen_at = max(entry.arrived_at for entry in split.old)
    retired, old = _holding(old_head, split.old, revision)
    successor, new = _holding(head, split.new, head.revision + 1)

    age, last = sort_out(_held(old), head.settings)[1].trusted[-1]
    if head.settings.unit == "day" and last.time is None and split.new and not split.is_recovered:
        # Its dates count from when it was last heard, which is before the new life's readings.
        days = split.at - age + sort_out(_held(new), head.settings)[1].trusted[-1][0]
        retired.seen_at = max(min(retired.seen_at, head.seen_at - days * SECONDS_A_DAY), 0.0)
    successor.settings = settings = _new_settings(head.settings, split, last, now)
    zero = head.replacement.zero if head.replacement else 0.0
    zero += settings.age_offset - head.settings.age_offset
    successor.replacement = Replacement(
        retired=name,
        time=now,
        at=at,
        readings=successor.readings,
        zero=zero + split.at,
        last_count=zero + age,
        last_time=last.time,
        last_value=last.value,
    )

    store.events.record(head.name, "replaced", _told(head, split, name))
    store.events.start_afresh(head.name)
    log.save_settings([retired, successor])
    log.save_heads([retired, successor])
    is_whole = split.is_recovered or not split.new
    log.retire(head.name, name, age + 1 if is_whole else split.at)
    log.append([(name, entry) for entry in old] + [(head.name, entry) for entry in new])
    return name


def _split(head: Head, entries: list[Entry], at: float | None) -> _Split:
    timeline, sifted = sort_out(_held(entries), head.settings)
    first, last, unit = sifted.trusted[0][0], sifted.trusted[-1][0], head.settings.unit
    restart = restart_in(entries)
    if restart and (at is None or restart.is_sure):
        begins = restart.entries[0]
        if at is not None and begins.slot[1] < at < last:
            raise RejectedError(
                "bad_field",
                f"at is {at:g}, but the count began again at {unit} {begins.slot[1]:g} and has "
                "overwritten the old readings; leave out at, and they are recovered",
            )
        slots = {entry.slot for entry in restart.entries}
        new = [e for e in entries if e.number >= begins.number and e.slot in slots]
        old = [e for e in entries if e.number < begins.number or e.slot not in slots]
        return _Split(old, new, 0.0, begins.arrived_at, is_recovered=True)
    if at is None:
        return _Split(entries, [], last, None)
    if not first + _SAME_AGE_WITHIN < at <= last + _SAME_AGE_WITHIN:
        raise RejectedError(
            "bad_field",
            f"at is {at:g}, but the readings run from {unit} {first:g} to {last:g}; "
            "give an age after the first and up to the last, or leave out at for now",
        )
    ages = {e.slot: e.reading.age_from(timeline.origin) for e in entries if e.reading}
    old = [e for e in entries if ages[e.slot] < at - _SAME_AGE_WITHIN]
    new = [e for e in entries if ages[e.slot] >= at - _SAME_AGE_WITHIN]
    started = _time_at(at, timeline.origin, _held(new)) or min(e.arrived_at for e in new)
    return _Split(old, [_younger(entry, at) for entry in new], at, started)


def _time_at(at: float, origin: float | None, later: Sequence[Reading]) -> float | None:
    times = [reading.time for reading in later if reading.time is not None]
    if origin is None:
        return times[0] if times else None
    clocked = [reading for reading in later if reading.clocked]
    # A reading that came with only a time holds the age offset of that day.
    moment = round(origin + (at - (clocked[0].age if clocked else 0.0)) * SECONDS_A_DAY, 3)
    return min([moment, *(reading.time or moment for reading in clocked)])


def _younger(entry: Entry, by: float) -> Entry:
    clocked, slot = entry.slot
    age = 0.0 if clocked else max(age_after(slot, by), 0.0)
    reading = entry.reading and entry.reading._replace(age=age)
    return entry._replace(slot=entry.slot if clocked else (False, age), reading=reading)


def _new_settings(old: Settings, split: _Split, last: Reading, now: float) -> Settings:
    by_clock = last.clocked or any(reading.clocked for reading in _held(split.new))
    needs_start = old.in_service is not None or (by_clock and bool(split.new))
    return replace(
        old,
        in_service=(split.started or now) if needs_start else None,
        replaced_in_service=old.replaced_in_service or old.in_service,
        inherited=tuple(each for each in old.inherited if each[0] != "in_service"),
        age_offset=0.0 if by_clock else old.age_offset,
    )


def _holding(head: Head, entries: list[Entry], revision: int) -> tuple[Head, list[Entry]]:
    """The head of a log that has just these entries, and the entries numbered from one."""
    in_order = sorted(entries, key=lambda entry: entry.number)
    numbered = [entry._replace(number=number) for number, entry in enumerate(in_order, 1)]
    readings = _held(numbered)
    return replace(
        head,
        revision=revision,
        entries=max(len(numbered), 1),  # With none, it would count as removed.
        readings=len(readings),
        top=max((entry.slot for entry in numbered), default=BELOW_EVERY_SLOT),
        newest=reduce(newer_of, readings, None),
        set_at=dict.fromkeys(head.set_at, BELOW_EVERY_SLOT),
        restarted=False,
    ), numbered


def _held(entries: Sequence[Entry]) -> list[Reading]:
    last_in_slot = {entry.slot: entry.reading for entry in sorted(entries, key=lambda e: e[:2])}
    return [reading for reading in last_in_slot.values() if reading]


def _free_name(store: Store, battery: str) -> str:
    endings = (f".retired-{number}" for number in count(1))
    names = (battery[: _LONGEST_ID - len(ending)] + ending for ending in endings)
    return next(name for name in names if not store.log.heads([name]))


def _told(head: Head, split: _Split, retired: str) -> str:
    if split.is_recovered:
        return f"It was replaced, and its count began again. Its old life is kept as {retired}."
    when = f"{head.settings.unit} {split.at:,.0f}"
    return f"It was replaced at {when}. Its old life is kept as {retired}."
