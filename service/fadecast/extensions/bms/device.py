"""One battery of a source: its own readings if it reports any, and else its telemetry."""

import logging
from collections.abc import Callable

from pydantic import TypeAdapter, ValidationError

from fadecast.extensions.bms.config import CAPACITIES, COUNTS, TELEMETRY, SourceConfig
from fadecast.extensions.bms.meter import Fields, Meter
from fadecast.extensions.bms.sampler import Sampler
from fadecast.extensions.interface import Host
from fadecast.messages import MAX_AGE, Measurement

_KEY = "source/1/"  # with the version of what is kept under it
_SAY_HEARD_EVERY_S = 600
_EXPLAIN_EVERY_S = 30
_OWN_HEALTH_LASTS_S = 30 * 86_400
_LEAST_CAPACITY = 1e-3
_NO_COUNT = 0xFFFF  # what a 16-bit register holds while it has no value
_METER = TypeAdapter(Meter)

_NOTHING_TO_GO_ON = (
    "it is heard, but has sent neither a capacity nor a current; some systems have neither, "
    "else check the topics of capacity_ah, soh_percent and current_a in its [[source]]"
)
_NOT_YET_STORED = (
    "it reports its own capacity, which is stored once its age is known; if this lasts, "
    "check the cycle count in its [[source]], and look for a rejection on its topic 'rejected'"
)

log = logging.getLogger(__name__)


class Device:
    def __init__(
        self,
        host: Host,
        battery: str,
        source: SourceConfig,
        wildcards: dict[str, str],
        warn: Callable[[str], None],
    ) -> None:
        self.battery, self.source, self.wildcards, self._warn = battery, source, wildcards, warn
        self._meter, self._sampler = _recall(host, battery, source), Sampler()
        self._said_heard_at = self._explained_at = 0.0
        self._reason: str | None = None

    @staticmethod
    def forget(host: Host, battery: str) -> None:
        host.remember(_KEY + battery, None)

    def replace(self, host: Host) -> None:
        self._meter.retire()
        self._commit(host, None)

    @property
    def is_idle(self) -> bool:
        """`tick` has nothing to do until the next value."""
        return self._meter.due is None and self._sampler.is_idle

    def take(self, host: Host, quantity: str, number: float | None, now: float) -> None:
        meter, slot, reading = self._meter, self._meter.slot, None
        if quantity in COUNTS:
            reading = self._take_count(number, now)
        elif quantity in CAPACITIES:
            reading = self._take_capacity(host, quantity, number, now)
        elif quantity not in TELEMETRY or quantity == "temperature_c":
            meter.take_signal(quantity.removeprefix("signals."), number, now)
        if meter.slot != slot:
            self._commit(host, reading)
        if self._has_own_health(now):
            if meter.sent is None:
                self._explain(host, _NOT_YET_STORED, now)
            return
        if quantity in TELEMETRY:
            self._sampler.take(quantity, number, now)
        if self._reason != "" and quantity not in ("current_a", "temperature_c"):
            self._explain(host, _NOTHING_TO_GO_ON, now)

    def tick(self, host: Host, now: float) -> None:
        meter = self._meter
        if meter.due is not None and meter.due <= now:
            self._commit(host, meter.review())
        if (samples := self._sampler.drain(now)) and not self._has_own_health(now):
            settings = self.source.settings_for(self.wildcards, for_telemetry=True)
            signals = {
                name: each.latest
                for name, each in meter.signals.items()
                if each.latest is not None and name in self.source.signals
            }
            host.feed(self.battery, samples, settings, signals, bool(self.source.either_sign))
            self._reason = ""  # From here on, the estimator gives the reasons.

    def _has_own_health(self, now: float) -> bool:
        last = self._meter.capacity_at
        return self.source.has_capacity and last is not None and now < last + _OWN_HEALTH_LASTS_S

    def _explain(self, host: Host, reason: str, now: float) -> None:
        """Now and then again, which tells that it is still heard."""
        if reason != self._reason or abs(now - self._explained_at) >= _EXPLAIN_EVERY_S:
            self._reason, self._explained_at = reason, now
            host.explain(self.battery, reason)

    def _take_count(self, count: float | None, now: float) -> Fields | None:
        meter, unit = self._meter, self.source.counts
        if unit is None or count is None or count == _NO_COUNT or not 0 <= count <= MAX_AGE:
            return None
        offset, slot = meter.counter.offset, meter.slot
        reading = meter.take_count(unit, count, now)
        if meter.counter.offset != offset:
            log.warning("%s: its counter was reset; counting on from %s", self.battery, slot)
        return reading

    def _take_capacity(
        self, host: Host, quantity: str, number: float | None, now: float
    ) -> Fields | None:
        meter, source = self._meter, self.source
        usable = number is not None and _LEAST_CAPACITY <= number <= MAX_AGE
        if source.prefer_percent and source.soh_percent:
            if quantity == "soh_percent" and usable:
                meter.keep_to_percent()
            elif quantity != "soh_percent" and meter.percent_only:
                return None
        reading = meter.take_capacity(
            quantity,
            float(f"{number:.7g}") if usable else None,
            now,
            source.days_after_s if source.counts else 0.0,
        )
        # A battery that rests in one cycle for weeks gives no new reading, but is not silent.
        is_due = abs(now - self._said_heard_at) >= _SAY_HEARD_EVERY_S
        if usable and is_due and meter.sent and meter.counter.doubted is None:
            self._said_heard_at = now
            host.submit(self.battery, [])
        return reading

    def _commit(self, host: Host, reading: Fields | None) -> None:
        host.remember(_KEY + self.battery, _METER.dump_json(self._meter).decode())
        if reading is None:
            return
        try:
            measurement = Measurement(**reading | self.source.settings_for(self.wildcards))
        except ValidationError as error:
            problem = error.errors()[0]
            self._warn(f"{self.battery} is passed over: {problem['loc']} {problem['msg']}")
        else:
            host.submit(self.battery, [measurement])


def _recall(host: Host, battery: str, source: SourceConfig) -> Meter:
    """The battery's meter as it was, unless the config has since named another kind of age."""
    try:
        meter = _METER.validate_json(host.recall(_KEY + battery) or "{}")
    except ValidationError:
        log.warning("%s: the state of its source is damaged, and starts afresh", battery)
        return Meter()
    if meter.counts not in (None, source.counts):
        return Meter()
    meter.keep_only(source.quantities)
    if meter.capacity_at is None and meter.sent:  # saved by an earlier release
        meter.capacity_at = meter.opened
    if source.prefer_percent and meter.percent.typical is not None:
        meter.keep_to_percent()
    return meter
