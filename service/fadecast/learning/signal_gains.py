"""What each signal added to a fit, in words and as a table."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from fadecast.engine.profile import Profile

EXPLANATION = (
    "How much each signal lowered the interval score of left-out cells, alone and beside the "
    "others. A signal that does not help is not used."
)


class Gain(NamedTuple):
    """In percent of the score; `used` is the share of the fits that kept the signal."""

    alone: float
    beside_others: float
    used: float


def gains_of(profiles: Sequence[Profile]) -> dict[str, Gain]:
    """The mean over several fits to the same signals."""
    reports = [each.parameters.get("signals", {}) for each in profiles]
    return {
        name: Gain(*(fmean(each[name][key] for each in reports) for key in Gain._fields))
        for name in reports[0]
    }


def gain_rows(gains: dict[str, Gain]) -> list[list[str]]:
    def used(share: float) -> str:
        return {0.0: "no", 1.0: "yes"}.get(share, f"in {share:.0%} of the fits")

    return [["Signal", "Alone", "Beside the others", "Used"]] + [
        [name, f"{each.alone:.1f}%", f"{each.beside_others:.1f}%", used(each.used)]
        for name, each in gains.items()
    ]
