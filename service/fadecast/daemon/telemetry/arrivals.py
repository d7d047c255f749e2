"""One message of samples, parsed."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fadecast.engine.telemetry import Sample
from fadecast.engine.telemetry.samples import NAN
from fadecast.errors import RejectedError
from fadecast.messages import SettingsChange, Telemetry
from fadecast.payloads import check_battery_id, parse_telemetry

_SETTINGS = set(SettingsChange.model_fields)


class Part(NamedTuple):
    """Samples, and the settings that came with the first of them, as JSON has them."""

    settings: dict[str, Any]
    samples: list[Sample]


@dataclass(slots=True)
class Arrival:
    """Taking it in fills in what became of it."""

    battery: str
    parts: list[Part] = field(default_factory=list)
    ids: list[str | int] = field(default_factory=list)
    signals: dict[str, float] | None = None
    """To go with any estimate, beside the estimator's own."""
    reason: str | None = None
    """From a source that has no samples to give: why not."""
    either_sign: bool = False
    """A current that proves to be reversed is turned."""
    refusal: RejectedError | None = None
    estimates: int = 0

    @property
    def samples(self) -> int:
        return sum(len(part.samples) for part in self.parts)

    @classmethod
    def parse(cls, battery: str, payload: bytes) -> "Arrival":
        arrival = cls(battery)
        try:
            check_battery_id(battery)
            for sent in parse_telemetry(payload, battery):
                arrival._add(sent)
        except RejectedError as refusal:
            arrival.refusal = refusal.with_traceback(None)
        return arrival

    def _add(self, sent: Telemetry) -> None:
        settings = {}
        if not _SETTINGS.isdisjoint(sent.model_fields_set):
            settings = sent.model_dump(mode="json", include=_SETTINGS, exclude_none=True)
        if not self.parts or (settings and settings != self.parts[-1].settings):
            self.parts.append(Part(settings, []))
        if sent.id is not None:
            self.ids.append(sent.id)
        voltage, soc, temperature = sent.voltage_v, sent.soc_percent, sent.temperature_c
        self.parts[-1].samples.append(
            Sample(
                sent.time.timestamp(),
                sent.current_a,
                NAN if voltage is None else voltage,
                NAN if soc is None else soc,
                NAN if temperature is None else temperature,
            )
        )
