"""Says in plain words why samples have given no capacity, and what would give one."""

from fadecast.engine.telemetry.charges import LEAST_POINTS, ChargeFit
from fadecast.engine.telemetry.full_runs import FullRuns
from fadecast.engine.telemetry.samples import Pack

NO_SAMPLES = "no usable sample has come; each needs a time and a current in amperes"
REVERSED = (
    "the sign of the current is reversed: the battery fills while it is negative; "
    "send positive current for charging, or turn the sign of scale in its [[source]]"
)


def repeats(capacity_ah: float) -> str:
    return (
        f"the estimates only repeat the configured capacity of {capacity_ah:.4g} Ah, so the state "
        "of charge may be merely counted against it, and would hide any fade; if so, set "
        "soc_is_counted, full_v and empty_v, and run the battery from full to empty"
    )


def no_charge(charges: ChargeFit) -> str:
    if charges.most_points >= LEAST_POINTS:
        return (
            "the charges so far had too many gaps, too few samples or too uneven a state of "
            "charge; send a sample at least every minute while the battery charges"
        )
    return (
        f"no charge has yet raised the state of charge by {LEAST_POINTS:.0f} points "
        f"(the longest: {charges.most_points:.0f}); the end of such a charge gives an estimate"
    )


def no_full_run(runs: FullRuns | None, pack: Pack, follows_voltage: bool) -> str:
    cause = "only follows the voltage" if follows_voltage else "is missing"
    cause = "is only counted" if pack.soc_is_counted else cause
    return (
        f"the state of charge {cause}, so only a run between full and empty tells the capacity; "
        + _what_lacks(runs, pack)
    )


def _what_lacks(runs: FullRuns | None, pack: Pack) -> str:
    if runs is None:
        if pack.full_v and pack.empty_v:
            return f"full_v ({pack.full_v:g}) must be above empty_v ({pack.empty_v:g})"
        return "set full_v and empty_v to the pack's limits, and run it from full to empty once"
    full, empty = f"full_v ({pack.full_v:g} V)", f"empty_v ({pack.empty_v:g} V)"
    if runs.lowest_v > runs.highest_v:
        return f"no voltage between {empty} and {full} has come; send the whole pack's voltage_v"
    if not runs.was_empty:
        return (
            f"it was never emptied (its lowest was {runs.lowest_v:g} V): "
            f"charge it to {full}, then discharge it to {empty}"
        )
    if not runs.was_full:
        return f"it was never full (its highest was {runs.highest_v:g} V): charge it to {full}"
    if runs.fault == "load":
        return f"it reached {empty} only under a heavy load: discharge it over two hours or more"
    if runs.fault == "taper":
        return f"its charge stopped early: hold it at {full} until the current has tapered off"
    return "none has yet been seen whole: run it from full to empty within a day, without gaps"
