"""The definition of end of life, for a record that is complete."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fadecast.engine.method import Floats

DEFAULT_EOL_HEALTH = 0.8
"""Where neither the profile nor the battery sets a threshold."""


def running_median(values: Floats, window: int = 5) -> Floats:
    """The centred median, with the first and last values repeated to fill the window."""
    windows = sliding_window_view(np.pad(values, window // 2, mode="edge"), window)
    return np.sort(windows, axis=1)[:, window // 2]


def end_of_life(ages: Floats, values: Floats, threshold: float) -> float | None:
    """The age at which the running median, after its peak, first falls below the threshold."""
    smooth = running_median(values)
    peak = int(smooth.argmax())
    below = np.flatnonzero(smooth[peak:] < threshold)
    if below.size == 0 or below[0] == 0:
        return None
    after = peak + int(below[0])
    return float(np.interp(threshold, smooth[[after, after - 1]], ages[[after, after - 1]]))
