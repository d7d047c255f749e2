"""The network: health as one layer of sigmoids over the share of life used, age / life.

All cells share the layer. A cell is its output weights and its life, which scales the input
weights. The filter reads the network from a table over the square root of the share used.
"""

from functools import cache

import numpy as np

from fadecast.engine.arrays import Floats, Singles, single
from fadecast.engine.compiling.jit import inner

_CENTRES = np.concatenate(
    [
        [0.0, 0.01, 0.03, 0.06, 0.1, 0.15],
        np.linspace(0.21, 1.05, 14),
        [1.12, 1.22, 1.4, 1.7, 2.1, 2.7, 3.4, 4.2],
    ]
)
_SLOPES = 2.2 / np.gradient(_CENTRES)
WEIGHTS = _CENTRES.size + 1

ROWS = 257
ROWS_PER_ROOT = 128.0
"""Row r of the table stands at the share (r / ROWS_PER_ROOT) squared, so it ends at four lives."""
TABLE_SHARES = (np.arange(ROWS) / ROWS_PER_ROOT) ** 2
FIT_SHARES = np.linspace(0, 2, 2049) ** 2


def hidden_layer(shares: Floats) -> Floats:
    """The neurons' outputs, with a one for the bias, shaped (share, weight)."""
    outputs = 0.5 + 0.5 * np.tanh(0.5 * _SLOPES * (shares[:, None] - _CENTRES))
    return np.column_stack([np.ones(shares.size), outputs])


@cache
def _solver() -> Floats:
    layer = hidden_layer(FIT_SHARES)
    ridge = np.diag([0.0] + [1e-4] * _CENTRES.size)
    return np.linalg.solve(layer.T @ layer + ridge, layer.T).astype(np.float64)


def weights_for(health: Floats) -> Floats:
    """The output weights that best give this health at each of `FIT_SHARES`."""
    return _solver() @ health


def tabulate(weights: Floats) -> tuple[Floats, Singles]:
    """Each network's health when new, and its change since then, shaped (row, network)."""
    health = hidden_layer(TABLE_SHARES) @ weights.T
    return health[0], np.ascontiguousarray(health - health[0], np.float32)


@inner
def table_row(place: float) -> tuple[int, float]:
    """The row of the table below a place, and how far it is from there to the next."""
    row = int(place) if place < ROWS - 2 else ROWS - 2
    return row, single(place - row)
