"""Listens to the topics of the `[[source]]` tables, and hands each value to its device."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from fadecast.extensions.bms.config import CAPACITIES, COUNTS, SourceConfig
from fadecast.extensions.bms.device import Device
from fadecast.extensions.bms.swaps import Roster, Swaps, Value
from fadecast.extensions.bms.topics import TopicPattern, as_battery_id
from fadecast.extensions.bms.values import UnreadableError, number_in
from fadecast.extensions.interface import Extension, Host

_ROSTER_KEY = "source-roster/1/"
_MOST_DEVICES = 100_000
_MOST_WARNINGS = 1000
_ROSTER = TypeAdapter(Roster)

log = logging.getLogger(__name__)


class _System(NamedTuple):
    """Batteries that may swap numbers: those that differ only in that wildcard."""

    source: SourceConfig
    wildcards: dict[str, str]
    swaps: Swaps


class Mapper(Extension):
    def __init__(
        self, sources: Sequence[SourceConfig], clock: Callable[[], float] = time.time
    ) -> None:
        # By their last level, so that a message is tried against few of them.
        self._routes: dict[str, list[tuple[TopicPattern, SourceConfig, str]]] = defaultdict(list)
        topics = set()
        for source in sources:
            for quantity, origin in source.quantities.items():
                for pattern in TopicPattern.variants(origin.topic, source.only):
                    self._routes[pattern.levels[-1]].append((pattern, source, quantity))
                    topics.add(pattern.filter)
        self.topics = sorted(topics)
        self._clock = clock
        self._devices: dict[str, Device] = {}
        self._systems: dict[str, _System] = {}
        self._busy: set[str] = set()
        self._warned: set[str] = set()

    def on_connect(self, host: Host) -> None:
        self._devices.clear()
        self._systems.clear()
        self._busy.clear()

    def on_message(self, host: Host, topic: str, payload: bytes, retained: bool) -> None:
        if retained:  # It may be years old, and nothing in it says so.
            return
        routes = self._routes.get(topic.rpartition("/")[2], []) + self._routes.get("+", [])
        for pattern, source, quantity in routes:
            if (wildcards := pattern.match(topic)) is None:
                continue
            origin = source.quantities[quantity]
            try:
                number = number_in(payload, origin.path)
            except UnreadableError as error:
                self._warn_once(f"{quantity} is passed over: the payload on {topic!r} {error}")
                continue
            number = number and number * origin.scale
            if source.may_swap is None or source.may_swap in source.only:
                self._take(host, source, wildcards, quantity, number)
            elif system := self._system(host, source, wildcards):
                address = wildcards[source.may_swap]
                self._pass_on(
                    host, system, system.swaps.take(address, quantity, number, self._clock())
                )

    def on_tick(self, host: Host, now: float) -> None:
        for key, system in self._systems.items():
            self._pass_on(host, system, system.swaps.review(now))
            swaps = system.swaps
            while swaps.news:
                log.warning("source %s: %s", key, swaps.news.pop(0))
            if swaps.has_changed:
                swaps.has_changed = False
                host.remember(_ROSTER_KEY + key, _ROSTER.dump_json(swaps.roster).decode())
        for device in [self._devices[battery] for battery in self._busy]:
            device.tick(host, now)
            if device.is_idle:
                self._busy.remove(device.battery)

    def on_removal(self, host: Host, battery: str) -> None:
        device = self._devices.pop(battery, None)
        self._busy.discard(battery)
        Device.forget(host, battery)
        self._forget_values(host, device)

    def on_replacement(self, host: Host, battery: str) -> None:
        if device := self._devices.get(battery):
            device.replace(host)
        self._forget_values(host, device)

    def _forget_values(self, host: Host, device: Device | None) -> None:
        if device is None or (name := device.source.may_swap) is None:
            return
        if system := self._system(host, device.source, device.wildcards):
            system.swaps.forget(device.wildcards[name])

    def _system(
        self, host: Host, source: SourceConfig, wildcards: dict[str, str]
    ) -> _System | None:
        key = "/".join(value for name, value in wildcards.items() if name != source.may_swap)
        if key not in self._systems and len(self._systems) < _MOST_DEVICES:
            try:
                roster = _ROSTER.validate_json(host.recall(_ROSTER_KEY + key) or "{}")
            except ValidationError:
                roster = Roster()
            self._systems[key] = _System(source, wildcards, Swaps(roster))
        return self._systems.get(key)

    def _pass_on(self, host: Host, system: _System, values: Iterable[Value]) -> None:
        for identity, quantity, number in values:
            wildcards = system.wildcards | {system.source.may_swap or "": identity}
            self._take(host, system.source, wildcards, quantity, number)

    def _take(
        self,
        host: Host,
        source: SourceConfig,
        wildcards: dict[str, str],
        quantity: str,
        number: float | None,
    ) -> None:
        name = source.name_for(wildcards)
        battery = as_battery_id(name)
        device = self._devices.get(battery)
        if device is None and battery:
            if len(self._devices) >= _MOST_DEVICES:
                self._warn_once(
                    f"sources are at their limit of {_MOST_DEVICES:,} devices; set only"
                )
                return
            if number is None and quantity not in (*COUNTS, *CAPACITIES):
                return
            device = Device(host, battery, source, wildcards, self._warn_once)
            self._devices[battery] = device
        if device is None or device.source is not source or device.wildcards != wildcards:
            self._warn_once(
                f"the device {'/'.join(wildcards.values()) or name!r} is passed over, as its id "
                f"{battery!r} is empty or taken; set battery in its [[source]]"
            )
            return
        device.take(host, quantity, number, self._clock())
        if not device.is_idle:
            self._busy.add(battery)

    def _warn_once(self, warning: str) -> None:
        if warning not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(warning)
            log.warning("%s", warning)
