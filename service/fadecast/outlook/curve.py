"""The forecast of a battery's capacity, as percentiles at ages from now on."""

from statistics import NormalDist

import numpy as np

from fadecast.engine.battery import Battery
from fadecast.engine.method import Floats
from fadecast.engine.verdict.remaining import PERCENTILES, Remaining, rounded
from fadecast.engine.verdict.warranty import term_of
from fadecast.messages import Rul
from fadecast.outlook.answers import Bands, Curve, Seasonal
from fadecast.outlook.what_if import Pace

_CURVE_POINTS = 80
_LEVELS = 50
_DAYS_A_YEAR = 365.25
_YEARS_OF_SEASONS = 3
_DAYS_A_SEASONAL_POINT = 7.0
_LEAST_SWING_PERCENT = 0.2


def curve(battery: Battery, pace: Pace | None = None) -> Curve:
    remaining, rated_ah, rated_wh = battery.remaining(), battery.rated_ah, battery.rated_wh
    alone = battery.remaining_without_signals() if battery.profile.signals else None
    span, as_now = _span(battery, remaining), None
    if pace:
        span = max(span, _span(battery, pace.applied_to(remaining)))
        alone = alone and pace.applied_to(alone)
    ages = battery.age + np.linspace(0.0, span, _CURVE_POINTS)
    health = battery.bands(ages)
    if pace and not pace.is_one:
        as_now, health = health, _at_pace(battery, ages, pace)

    def bands(scale: float, of: dict[str, Floats] = health) -> Bands:
        return Bands(**{key: [rounded(scale * each) for each in of[key]] for key in of})

    return Curve(
        unit=battery.settings.unit,
        age=ages.round(4).tolist(),
        soh_percent=bands(100),
        capacity_ah=bands(rated_ah) if rated_ah else None,
        eol_percent=rounded(100 * battery.eol_health),
        eol_ah=rated_ah and rounded(rated_ah * battery.eol_health),
        capacity_wh=bands(rated_wh) if rated_wh else None,
        eol_wh=rated_wh and rounded(rated_wh * battery.eol_health),
        seasonal=_seasonal(battery),
        signals=list(battery.profile.signals),
        rul_without_signals=alone and Rul(**alone.summary().rul),
        as_now=bands(100, as_now) if as_now else None,
    )


def _span(battery: Battery, remaining: Remaining) -> float:
    likely, late = remaining.percentiles([0.5, 0.95])
    # A far tail would squeeze what matters into a corner.
    reach = remaining.horizon if likely is None else min(late or np.inf, 3 * likely)
    reach = max(reach, _warranty_reach(battery))
    return min(max(1.1 * reach, 0.1 * battery.age, 1.0), remaining.horizon)


def _warranty_reach(battery: Battery) -> float:
    """To the end of the term, or to where health is all but surely under the promise."""
    term = term_of(battery.settings, battery.age, battery.calendar)
    if term is None:
        return 0.0
    [late] = battery.remaining(battery.settings.warranty_percent).percentiles([0.95])
    return min(term.age - battery.age, np.inf if late is None else late)


def _at_pace(battery: Battery, ages: Floats, pace: Pace) -> dict[str, Floats]:
    """Runs along each level of today's fan at each pace, and takes the percentiles of them all."""
    from scipy.interpolate import make_interp_spline

    reached = (ages - battery.age) * pace.samples[:, None]
    spans = np.append(0.0, np.geomspace(reached[0, 1], reached.max(), 2 * _CURVE_POINTS))
    bands = battery.bands(battery.age + spans)
    known, wanted = (
        [NormalDist().inv_cdf(share) for share in shares]
        for shares in (PERCENTILES.values(), (np.arange(_LEVELS) + 0.5) / _LEVELS)
    )
    levels = make_interp_spline(known, [bands[key] for key in PERCENTILES], k=1)(wanted)
    paths = np.concatenate([np.interp(reached, spans, level) for level in levels])
    found = np.quantile(paths.clip(0.0), list(PERCENTILES.values()), axis=0, method="hazen")
    return dict(zip(PERCENTILES, found, strict=True))


def _seasonal(battery: Battery) -> Seasonal | None:
    start = max(battery.age - _YEARS_OF_SEASONS * _DAYS_A_YEAR, 0.0)
    ages = np.arange(start, battery.age + _DAYS_A_YEAR, _DAYS_A_SEASONAL_POINT)
    now, *wave = (100 * battery.seasonal(np.append(battery.age, ages))).round(3).tolist()
    if battery.settings.unit != "day" or max(wave) - min(wave) < _LEAST_SWING_PERCENT:
        return None
    return Seasonal(age=ages.round(4).tolist(), soh_percent=wave, now=now)
