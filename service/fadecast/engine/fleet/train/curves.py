"""Fits the network to one aged cell."""

from typing import NamedTuple

import numpy as np

from fadecast.engine.fleet.model.network import FIT_SHARES, weights_for
from fadecast.engine.method import Floats
from fadecast.engine.verdict.life import running_median


class Curve(NamedTuple):
    weights: Floats
    life: float
    life_sd: float
    """Of the log life. Zero where the cell was seen to end."""
    seen_share: float
    """How much of that life the record covers."""
    unseen_sd: float
    """Of the log of the time from the record's end to the end of life."""
    log_noise: float


def network_of(ages: Floats, health: Floats, life: float) -> Floats:
    """Output weights. Outside its record, the curve runs on straight."""
    from scipy.interpolate import PchipInterpolator  # slow to import, and only a fit needs it

    used, smooth = ages / life, running_median(health)
    inside = PchipInterpolator(used, smooth)
    first, last, length = used[0], used[-1], used[-1] - used[0]
    first_slope = (inside(first + 0.2 * length) - smooth[0]) / (0.2 * length)
    last_slope = (smooth[-1] - inside(last - 0.08 * length)) / (0.08 * length)
    # A record may stop on a flat stretch, but no cell stays there.
    last_slope = min(last_slope, -0.4 * (smooth.max() - smooth.min()) / length, -0.01)
    curve = inside(np.clip(FIT_SHARES, first, last))
    curve += min(first_slope, 0.0) * np.minimum(FIT_SHARES - first, 0.0)
    curve += last_slope * np.maximum(FIT_SHARES - last, 0.0)
    return weights_for(curve)
