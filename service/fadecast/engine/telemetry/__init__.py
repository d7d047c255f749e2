"""Samples of current, voltage and state of charge in, capacity estimates out. No I/O.

`estimator.py` shows the steps that one sample takes.
"""

from fadecast.engine.telemetry.estimator import Estimator, estimate_capacities
from fadecast.engine.telemetry.samples import Pack, Sample

__all__ = ["Estimator", "Pack", "Sample", "estimate_capacities"]
