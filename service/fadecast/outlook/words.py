"""A what-if in one sentence, for the dashboard and the command line."""

import math

from fadecast.engine.verdict.remaining import Remaining
from fadecast.messages import Unit
from fadecast.outlook.what_if import Pace, WhatIf

_MOST_MONTHS = 36
_SLIGHT = 0.1  # a change of pace
_LONG_SPANS = (("year", 365.25, 1.5), ("month", 30.44, 2.0))  # with the least count of each


def summary_of(what_if: WhatIf, pace: Pace, as_now: Remaining, unit: Unit | None) -> str:
    """Such as "10 degrees cooler: about 2 years more, between 0.5 and 4"."""
    usage = pace.usage
    changes = (
        _change(usage.temperature_c, what_if.temperature_c, "degree", "cooler", "warmer"),
        _change(usage.soc_percent, what_if.soc_percent, "point", "less full", "fuller"),
    )
    if not (change := " and ".join(filter(None, changes))):
        return "That is how it is kept now: no change."
    if as_now.samples[-1] == 0:
        return f"{change}: no change, since its life has ended."
    return f"{change}: {_gain(pace, as_now, unit) or _speed(pace)}."


def _change(now: float | None, then: float | None, noun: str, less: str, more: str) -> str | None:
    if now is None or then is None or now == then:
        return None
    return f"{_counted(f'{abs(then - now):.3g}', noun)} {less if then < now else more}"


def _gain(pace: Pace, as_now: Remaining, unit: Unit | None) -> str | None:
    """None where the lives beyond the horizon would decide it."""
    gain = pace.gain_over(as_now)
    if gain.p05 is None or gain.p50 is None or gain.p95 is None:
        return None
    is_slight = gain.p05 < 0 < gain.p95 and abs(math.log(pace.summary().p50 or 1)) < _SLIGHT
    size = min(-gain.p05, gain.p95) if is_slight else abs(gain.p50)
    noun, length = str(unit), 1.0
    if unit == "day":
        fitting = ((name, days) for name, days, least in _LONG_SPANS if size >= least * days)
        noun, length = next(fitting, (noun, length))
    if noun == "month" and max(-gain.p05, gain.p95) > _MOST_MONTHS * length:
        noun, length, _ = _LONG_SPANS[0]
    low, middle, high = (_figure(each / length) for each in (gain.p05, gain.p50, gain.p95))
    about = f"about {_counted(middle, noun)} {'more' if gain.p50 > 0 else 'less'}"
    if gain.p05 >= 0:
        return f"{about}, between {low} and {high}"
    if gain.p95 <= 0:
        return f"{about}, between {high} and {low}"
    if is_slight:
        return f"no clear gain, from {_counted(low, noun)} less to {high} more"
    return f"{about}, but anything from {low} less to {high} more"


def _speed(pace: Pace) -> str:
    low, middle, high = (f"{each:.2g}" for _, each in pace.summary())
    return f"it would age about {middle} times as fast, between {low} and {high}"


def _figure(value: float) -> str:
    """Its size, to two digits at most."""
    return f"{float(f'{abs(value):.2g}'):,.1f}".removesuffix(".0")


def _counted(figure: str, noun: str) -> str:
    return f"{figure} {noun}{'' if figure == '1' else 's'}"
