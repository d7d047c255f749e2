"""Joins what the end of a file holds to what was known of it.

The end is read apart from the rest, so its first reading may be cut and its columns misjudged. It
is believed only if it gives again, exactly, a reading that is known.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from fadecast_replay.reading.findings import Discharge, Finding, Run, Series
from fadecast_replay.reading.logs.samples import Samples

Findings = dict[str, Finding]
"""Those of one file, by channel or by name."""

_Item = TypeVar("_Item")


def keyed(findings: Sequence[Finding]) -> Findings:
    found: Findings = {}
    for each in findings:
        key = each.channel or "" if isinstance(each, Run) else each.name
        while key in found:
            key += "+"
        found[key] = each
    return found


def spliced(known: Findings, tail: Findings) -> Findings | None:
    """None if the tail does not reach back far enough to tell."""
    joined, anchored = dict(known), False
    for key, fresh in tail.items():
        old = known.get(key)
        if isinstance(fresh, Run) and not fresh.discharges:
            continue
        if isinstance(fresh, Run) and isinstance(old, Run):
            if (discharges := _joined(old.discharges, fresh.discharges, _identity)) is None:
                return None
            joined[key], anchored = extended(old, fresh, discharges), True
        elif not (isinstance(fresh, Series) and isinstance(old, Series)):
            return None  # A newcomer may change how the whole file is read.
        elif isinstance(fresh.samples, Samples) and isinstance(old.samples, Samples):
            anchored |= bool(np.isin(old.samples.table[:, 0], fresh.samples.table[:, 0]).any())
            joined[key] = fresh
        elif measurements := _joined(old.measurements, fresh.measurements, lambda each: each):
            joined[key], anchored = replace(old, measurements=measurements), True
        else:
            return None
    return joined if anchored else None


def _joined(
    known: list[_Item], fresh: list[_Item], identity: Callable[[_Item], object]
) -> list[_Item] | None:
    """At the last but one that is known, since the last may not have been finished."""
    if len(known) < 2:
        return None
    anchor = identity(known[-2])
    places = [place for place, each in enumerate(fresh[:-1]) if identity(each) == anchor]
    return known[:-1] + fresh[places[0] + 1 :] if len(places) == 1 else None


def extended(old: Run, fresh: Run, discharges: list[Discharge]) -> Run:
    span = (old.span[0], max(old.span[1], fresh.span[1])) if old.span and fresh.span else None
    return replace(old, discharges=discharges, span=span, rows=old.rows + fresh.rows)


def exported_again(earlier: list[Discharge], later: list[Discharge]) -> list[Discharge] | None:
    """Each discharge once, if the later file repeats some of the earlier one. Else None."""
    known = [_identity(each) for each in earlier if not each.is_running]
    found = [_identity(each) for each in later]
    for cut in (0, 1):  # An export of the last so many rows starts in the midst of a discharge.
        finished = found[cut : len(later) - (bool(later) and later[-1].is_running)]
        for start in (place for place, each in enumerate(known) if [each] == finished[:1]):
            if all(one == other for one, other in zip(known[start:], finished, strict=False)):
                last = start + min(len(known) - start, len(finished))
                rest = later[cut + last - start :]
                return earlier[:last] + rest if last + len(rest) >= len(earlier) else earlier
    return None


def _identity(discharge: Discharge) -> object:
    return discharge.time, round(discharge.capacity_ah, 7), discharge.lowest_v
