"""Listens to the topics of the `[[source]]` tables, and submits the readings that they give."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pydantic import TypeAdapter, ValidationError

from fadecast.extensions.bms.config import Quantity, SourceConfig
from fadecast.extensions.bms.meter import Fields, Meter
from fadecast.extensions.bms.topics import TopicPattern, as_battery_id
from fadecast.extensions.bms.values import UnreadableError, number_in
from fadecast.extensions.interface import Extension, Host
from fadecast.messages import MAX_AGE, Measurement

_KEY = "source/1/"  # with the version of what is kept under it
_MOST_DEVICES = 100_000
_MOST_WARNINGS = 1000
_SAY_HEARD_EVERY_S = 600
_LEAST_CAPACITY = 1e-3
_NO_COUNT = 0xFFFF  # what a 16-bit register holds while it has no value
_METER = TypeAdapter(Meter)

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Device:
    battery: str
    source: SourceConfig
    wildcards: dict[str, str]
    meter: Meter
    reported: float


class Mapper(Extension):
    def __init__(
        self, sources: Sequence[SourceConfig], clock: Callable[[], float] = time.time
    ) -> None:
        self._routes = [
            (TopicPattern.parse(signal.topic).narrowed(source.only), source, quantity)
            for source in sources
            for quantity, signal in source.signals.items()
        ]
        self.topics = sorted({pattern.filter for pattern, _, _ in self._routes})
        self._clock = clock
        self._devices: dict[str, _Device] = {}
        self._waiting: set[str] = set()
        self._warned: set[str] = set()

    def on_connect(self, host: Host) -> None:
        self._devices.clear()
        self._waiting.clear()

    def on_message(self, host: Host, topic: str, payload: bytes, retained: bool) -> None:
        if retained:  # It may be years old, and nothing in it says so.
            return
        for pattern, source, quantity in self._routes:
            if (wildcards := pattern.match(topic)) is None:
                continue
            signal = source.signals[quantity]
            try:
                number = number_in(payload, signal.path)
            except UnreadableError as error:
                self._warn_once(f"{quantity} is passed over: the payload on {topic!r} {error}")
                continue
            if device := self._device(host, source, wildcards):
                self._take(host, device, quantity, number and number * signal.scale)

    def on_tick(self, host: Host, now: float) -> None:
        for device in [self._devices[battery] for battery in self._waiting]:
            if device.meter.due is None:
                self._waiting.remove(device.battery)
            elif device.meter.due <= now:
                self._commit(host, device, device.meter.review())

    def on_removal(self, host: Host, battery: str) -> None:
        self._devices.pop(battery, None)
        self._waiting.discard(battery)
        host.remember(_KEY + battery, None)

    def _device(
        self, host: Host, source: SourceConfig, wildcards: dict[str, str]
    ) -> _Device | None:
        name = source.name_for(wildcards)
        battery = as_battery_id(name)
        device = self._devices.get(battery)
        if device is not None and device.source is source and device.wildcards == wildcards:
            return device
        if device is not None or not battery:
            self._warn_once(
                f"the device {'/'.join(wildcards.values()) or name!r} is passed over, as its id "
                f"{battery!r} is empty or taken; set battery in its [[source]]"
            )
        elif len(self._devices) >= _MOST_DEVICES:
            self._warn_once(f"sources are at their limit of {_MOST_DEVICES:,} devices; set only")
        else:
            meter = _recall(host, battery, source)
            self._devices[battery] = _Device(battery, source, wildcards, meter, 0.0)
            return self._devices[battery]
        return None

    def _take(self, host: Host, device: _Device, quantity: Quantity, value: float | None) -> None:
        meter, now, slot = device.meter, self._clock(), device.meter.slot
        if quantity in ("cycle", "day"):
            if value is None or value == _NO_COUNT or not 0 <= value <= MAX_AGE:
                return
            offset = meter.counter.offset
            reading = meter.take_count(quantity, value, now)
            if meter.counter.offset != offset:
                log.warning("%s: its counter was reset; counting on from %s", device.battery, slot)
        else:
            usable = value is not None and _LEAST_CAPACITY <= value <= MAX_AGE
            reading = meter.take_capacity(
                quantity == "capacity_ah",
                float(f"{value:.7g}") if usable else None,
                now,
                device.source.days_after_s if device.source.counts else 0.0,
            )
            if usable and meter.counter.doubted is None:
                self._say_heard(host, device, now)
        if meter.slot != slot:
            self._commit(host, device, reading)
        if meter.due is not None:
            self._waiting.add(device.battery)

    def _say_heard(self, host: Host, device: _Device, now: float) -> None:
        """A battery that rests in one cycle for weeks gives no new reading, but is not silent."""
        if device.meter.sent and now - device.reported >= _SAY_HEARD_EVERY_S:
            device.reported = now
            host.submit(device.battery, [])

    def _commit(self, host: Host, device: _Device, reading: Fields | None) -> None:
        host.remember(_KEY + device.battery, _METER.dump_json(device.meter).decode())
        if reading is None:
            return
        try:
            measurement = Measurement(**reading | device.source.settings_for(device.wildcards))
        except ValidationError as error:
            problem = error.errors()[0]
            self._warn_once(f"{device.battery} is passed over: {problem['loc']} {problem['msg']}")
        else:
            host.submit(device.battery, [measurement])

    def _warn_once(self, warning: str) -> None:
        if warning not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(warning)
            log.warning("%s", warning)


def _recall(host: Host, battery: str, source: SourceConfig) -> Meter:
    """The battery's meter as it was, unless the config has since named another kind of age."""
    try:
        meter = _METER.validate_json(host.recall(_KEY + battery) or "{}")
    except ValidationError:
        log.warning("%s: the state of its source is damaged, and starts afresh", battery)
        return Meter()
    return meter if meter.counts in (None, source.counts) else Meter()
