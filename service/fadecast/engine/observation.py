"""What the model of health and every method are told of one reading."""

from collections.abc import Mapping
from typing import NamedTuple


class Observation(NamedTuple):
    """One reading in the engine's terms. A method uses the fields that it understands."""

    age: float
    health: float
    """Capacity as a share of the battery's rating."""
    sd: float | None = None
    """The standard deviation of `health`, where the sender gave one."""
    rest_s: float | None = None
    estimated: bool = False
    """Inferred from a charge rather than measured, and so noisier."""
    signals: Mapping[str, float] | None = None
    resolution: float = 0.0
    """The usual move of a gauge that mostly stands still."""
