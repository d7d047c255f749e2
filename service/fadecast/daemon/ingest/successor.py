"""Puts what a replaced battery's sender goes on sending into the life that it belongs to.

The sender may count on from the old pack, or begin again with the new one. It may also repeat
readings of the old pack: as a redelivery, as a retained message, or in a file that has grown.
"""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cached_property

from fadecast.engine.intake.readings import SECONDS_A_DAY, sent_value
from fadecast.errors import RejectedError
from fadecast.messages import Measurement
from fadecast.store.log import Log
from fadecast.store.records import Head, Replacement

_SAME_PACK_WITHIN = 0.03  # of its last capacity


def age_after(count: float, zero: float) -> float:
    """Rounded, so that a reading that is sent again finds the slot that it was moved to."""
    return round(count - zero, 6) if zero else count


class Successor:
    """Lasts for one message."""

    def __init__(self, log: Log, battery: str, message: Sequence[Measurement], retained: bool):
        self._log, self._battery, self._message, self._retained = log, battery, message, retained
        self._resends: bool | None = None

    def place(
        self, sent: Measurement, head: Head, replacement: Replacement
    ) -> tuple[Measurement, Replacement] | None:
        """The measurement with the new life's age, and the replacement once that is taken.

        None for one that the retired life has. Raises for another that belongs there.
        """
        count, offset = _count(sent, head)
        zero, time = replacement.zero, sent.time.timestamp() if sent.time else None
        if time is not None and replacement.last_time is not None:
            is_old = time <= replacement.last_time
        elif self._is_repeat(sent, head, replacement):
            return None
        else:
            is_old = False
        if count is not None and not is_old:
            if _is_old_pack_again(sent, count + offset, head, replacement):
                return None
            if (behind := zero - count - offset) > 0:
                is_later = time is not None and replacement.last_time is not None
                newest = 0.0 if head.top[0] else max(head.top[1], 0.0)
                is_old = abs(count - newest) >= behind and not (is_later and not head.readings)
                zero = offset
                # Else it may only correct a reading, by the age that the history lists.
                if count > newest or not head.readings:
                    replacement = replacement._replace(zero=zero)  # The count began again.
        if is_old:
            if sent_value(sent) in self._retired:
                return None
            raise RejectedError(
                "negative_age",
                "this reading is from before the battery was replaced; "
                f"send it to the retired life, {replacement.retired}",
                sent.id,
            )
        return _in_new_life(sent, head, replacement, zero), replacement

    @cached_property
    def _retired(self) -> dict[str | None, set[str | None]]:
        return self._log.senders(self._log.retired_lives(self._battery))

    def _is_repeat(self, sent: Measurement, head: Head, replacement: Replacement) -> bool:
        """A new pack may well match the old one at some age, so a value alone is no proof."""
        count, offset = _count(sent, head)
        counts_on = replacement.zero > offset
        if count is None or (counts_on and count + offset > replacement.last_count):
            return False
        if self._resends is None:
            self._resends = any(self._is_last(each, head, replacement) for each in self._message)
        if self._retained or self._resends or (counts_on and head.readings):
            return sent_value(sent) in self._retired
        return sent.id is not None and repr(sent.id) in self._retired.get(sent_value(sent), ())

    def _is_last(self, sent: Measurement, head: Head, replacement: Replacement) -> bool:
        count, offset = _count(sent, head)
        is_there = count is not None and math.isclose(count + offset, replacement.last_count)
        return is_there and sent_value(sent) in self._retired


def _count(sent: Measurement, head: Head) -> tuple[float | None, float]:
    """As the sender counts, and the offset that goes with it."""
    offset = head.settings.age_offset if sent.age_offset is None else sent.age_offset
    return sent.cycle if head.settings.unit == "cycle" else sent.day, offset


def _is_old_pack_again(sent: Measurement, age: float, head: Head, replacement: Replacement) -> bool:
    """A BMS goes on reporting the old pack's last cycle until the new one is connected."""
    value, last = sent.capacity_ah or sent.capacity_wh or sent.soh_percent, replacement.last_value
    if head.readings or not (value and last and math.isclose(age, replacement.last_count)):
        return False
    return math.isclose(value, last, rel_tol=_SAME_PACK_WITHIN)


def _in_new_life(
    sent: Measurement, head: Head, replacement: Replacement, zero: float
) -> Measurement:
    count, offset = _count(sent, head)
    unit, start = head.settings.unit or "cycle", head.settings.in_service
    changes: dict[str, object] = {}
    days = 0.0
    if count is not None:
        changes[unit] = age = age_after(count, zero)
        days = age + offset if unit == "day" else 0.0
    # Its start was put at the time of asking. A first reading may show that to be wrong.
    if sent.time and not head.readings and start == replacement.time:
        began = sent.time.timestamp() - min(days, 365.0) * SECONDS_A_DAY
        is_repeated = sent.in_service and (
            sent.in_service.timestamp() == head.settings.replaced_in_service
        )
        is_wrong = began < replacement.time or (replacement.last_time or 0.0) > replacement.time
        if is_wrong and (sent.in_service is None or is_repeated):
            changes["in_service"] = datetime.fromtimestamp(began, UTC)
    return sent.model_copy(update=changes)
