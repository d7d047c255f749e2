"""Remaining-useful-life forecasts for lithium-ion batteries.

The names exported here are the Python API. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fadecast.api import fit, read
    from fadecast.engine.profile import Profile
    from fadecast.errors import FadecastError
    from fadecast.messages import Forecast, Measurement
    from fadecast.mqtt.client import subscribe
    from fadecast.outlook.forecaster import Forecaster

__all__ = [
    "FadecastError",
    "Forecast",
    "Forecaster",
    "Measurement",
    "Profile",
    "fit",
    "read",
    "subscribe",
]

# Imported on first use, so that `--help` and subscribers never wait for numba.
_HOMES = {
    "FadecastError": "errors",
    "Forecast": "messages",
    "Forecaster": "outlook.forecaster",
    "Measurement": "messages",
    "Profile": "engine.profile",
    "fit": "api",
    "read": "api",
    "subscribe": "mqtt.client",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'fadecast' has no attribute {name!r}")
    return getattr(import_module(f"fadecast.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
