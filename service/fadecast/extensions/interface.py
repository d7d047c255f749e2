"""The interface between the daemon and an extension.

Every hook runs on the daemon's loop, so it needs no lock and must not block.
"""

from collections.abc import Sequence
from typing import Any, Protocol

from fadecast.engine.telemetry import Sample
from fadecast.messages import Forecast, Measurement


class Host(Protocol):
    """What an extension may do."""

    prefix: str
    status_topic: str

    def publish(self, topic: str, payload: str | bytes, retain: bool = False) -> None: ...

    def submit(self, battery: str, measurements: Sequence[Measurement]) -> None:
        """With no measurements, this only says that the battery was heard from."""

    def feed(
        self,
        battery: str,
        samples: list[Sample],
        settings: dict[str, Any],
        signals: dict[str, float],
        either_sign: bool = False,
    ) -> None:
        """Has the capacity estimated. The settings and signals go with any estimate."""

    def explain(self, battery: str, reason: str) -> None:
        """Lists a device that is heard, but gives nothing to store, with the reason."""

    def remember(self, key: str, value: str | None) -> None:
        """Commits a value together with what is submitted beside it. None forgets the key."""

    def recall(self, key: str) -> str | None: ...

    def republish(self) -> None:
        """Has every forecast published again."""


class Extension:
    """Override the hooks that you need.

    One instance of the daemon at a time hears `topics`; any instance may publish a forecast.
    """

    topics: Sequence[str] = ()

    def on_connect(self, host: Host) -> None:
        """What was not committed before this is lost, so recall any state afresh."""

    def on_message(self, host: Host, topic: str, payload: bytes, retained: bool) -> None:
        pass

    def on_tick(self, host: Host, now: float) -> None:
        pass

    def on_forecast(self, host: Host, forecast: Forecast) -> None:
        pass

    def on_removal(self, host: Host, battery: str) -> None:
        pass

    def on_replacement(self, host: Host, battery: str) -> None:
        """Its readings were retired, and it has no forecast until the new pack's first."""
        self.on_removal(host, battery)
