"""What some measurements would do to a battery, all told."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from fadecast.engine.intake.readings import Reading, Settings


class Rehearsal(NamedTuple):
    existing: int
    changes: int
    """Readings that would be new or replaced. One that is corrected and put back is neither."""
    replaced: int
    settings_before: Settings
    settings: Settings

    @classmethod
    def of(
        cls, before: Sequence[Reading], after: Sequence[Reading], earlier: Settings, now: Settings
    ) -> Self:
        held = {each.slot: each for each in before}
        changed = [each.slot for each in after if held.get(each.slot) != each]
        return cls(len(held), len(changed), sum(slot in held for slot in changed), earlier, now)
