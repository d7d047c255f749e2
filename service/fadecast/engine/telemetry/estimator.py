"""Turns one battery's samples into capacity measurements, in fixed memory.

Each sample is cleaned, and its current is counted. Then one of two methods looks at it:
`charges` where the state of charge says something of its own, and else `full_runs`.
A finished run is corrected for the sensor's offset, checked against the earlier ones, and
becomes a measurement.
"""

import math
from collections.abc import Iterable
from datetime import UTC, datetime

from fadecast.engine.telemetry import reasons
from fadecast.engine.telemetry.charges import ChargeFit
from fadecast.engine.telemetry.cleaning import Cleaner
from fadecast.engine.telemetry.counting import ChargeCounter
from fadecast.engine.telemetry.full_runs import FullRuns
from fadecast.engine.telemetry.offset import Offset
from fadecast.engine.telemetry.response import Response
from fadecast.engine.telemetry.samples import DAY_S, NAN, Pack, Run, Sample
from fadecast.engine.telemetry.track import Estimate, Track
from fadecast.engine.telemetry.usage import Usage
from fadecast.messages import Measurement

_GAIN_ERROR = 0.01  # of the current sensor, which no sample reveals
_MOST_RUN_ERROR = 0.05
_MOST_ERROR = 0.15  # with the sensor's part, which is large in a slow run
_LEAST_AH = 1e-6  # well within what a measurement may hold


class Estimator:
    """The estimates depend on the samples and their order, and not on how they are batched."""

    def __init__(self, pack: Pack = Pack()) -> None:  # noqa: B008
        self._pack = pack
        self._cleaner, self._counter, self._usage = Cleaner(pack), ChargeCounter(), Usage()
        self._response, self._track = Response(), Track()
        self._before, self._soc_time = Sample(NAN, 0.0), -math.inf
        self._forget_runs()

    def configure(self, pack: Pack) -> None:
        """Takes new settings. A change to any but the rating drops the run in progress."""
        before, self._pack = self._pack, pack
        self._cleaner.configure(pack)
        if pack[1:] != before[1:]:
            self._track = Track()
            self._forget_runs()

    def feed(self, samples: Iterable[Sample]) -> list[Measurement]:
        """The estimates that these samples complete."""
        estimates: list[Estimate] = []
        for sent in samples:
            for sample in self._cleaner.clean(sent):
                if run := self._take(sample):
                    estimates += self._estimate(run)
        return [_as_measurement(estimate) for estimate in estimates]

    @property
    def reason(self) -> str | None:
        """Why there is no estimate yet, or else what is wrong with them, if anything."""
        if self.warning or self._track.count:
            return self.warning
        if math.isnan(self._before.time):
            return reasons.NO_SAMPLES
        if self._uses_soc:
            return reasons.no_charge(self._charges)
        return reasons.no_full_run(self._runs, self._pack, self._response.follows_voltage)

    @property
    def warning(self) -> str | None:
        """A fault that more samples will not mend."""
        if self._response.is_reversed:
            return reasons.REVERSED
        if self._response.follows_voltage and not (self._runs or self._pack.soc_is_counted):
            return reasons.no_full_run(None, self._pack, follows_voltage=True)
        if self._uses_soc and (repeated := self._track.repeated(self._pack.rated_ah)):
            return reasons.repeats(repeated)
        return None

    @property
    def _uses_soc(self) -> bool:
        is_sent = self._before.time - self._soc_time < DAY_S
        return is_sent and not (self._pack.soc_is_counted or self._response.follows_voltage)

    def _forget_runs(self) -> None:
        full_v, empty_v = self._pack.full_v, self._pack.empty_v
        self._runs = FullRuns(full_v, empty_v) if full_v and empty_v and full_v > empty_v else None
        self._charges, self._offset = ChargeFit(), Offset()

    def _take(self, sample: Sample) -> Run | None:
        before, self._before, counter = self._before, sample, self._counter
        if sample.time < before.time:  # the sender's clock was set back
            self._forget_runs()
        counter.take(sample.time, sample.current_a)
        self._response.take(before, sample, counter)
        self._usage.take(before, counter.interval_s, counter.after_silence)
        if self._response.follows_voltage:  # The charge in progress must never be finished.
            self._charges = ChargeFit()
        if counter.after_silence:
            self._offset.note_gap(sample.time)
        if sample.soc_percent > 0:  # some devices send 0 for a state of charge that they lack
            self._soc_time = sample.time
        method: ChargeFit | FullRuns
        known_ah = self._track.capacity_ah or self._pack.rated_ah
        if self._uses_soc:
            if known_ah:
                self._offset.note_rest(sample.soc_percent, counter, known_ah)
            method, run = self._charges, self._charges.take(sample.soc_percent, counter)
        elif self._runs is not None:
            method = self._runs
            run = method.take(before, sample, counter, self._response.resistance)
        else:
            return None
        if method.landmark is not None:
            known_ah = known_ah or (run and abs(run.charge_ah) / run.depth)
            self._offset.note_cycle(method.landmark, known_ah)
            method.landmark = None
        return run

    def _estimate(self, run: Run) -> list[Estimate]:
        capacity_ah = abs(run.charge_ah - self._offset.amperes * run.hours) / run.depth
        error = math.hypot(run.error, _GAIN_ERROR, self._offset.error_c * run.hours / run.depth)
        is_sound = run.error <= _MOST_RUN_ERROR and error <= _MOST_ERROR
        if not (is_sound and capacity_ah > _LEAST_AH) or self._response.is_reversed:
            return []
        return self._track.confirm(Estimate(run.time, capacity_ah, error, self._usage.signals()))


def _as_measurement(estimate: Estimate) -> Measurement:
    return Measurement(
        time=datetime.fromtimestamp(round(estimate.time, 3), UTC),
        capacity_ah=float(f"{estimate.capacity_ah:.5g}"),
        capacity_sd_ah=float(f"{estimate.error * estimate.capacity_ah:.3g}"),
        signals=estimate.signals,
    )


def estimate_capacities(
    samples: Iterable[Sample], pack: Pack
) -> tuple[list[Measurement], str | None]:
    """The estimates of a whole log, and the reason if there are none or they need a warning."""
    estimator = Estimator(pack)
    return estimator.feed(samples), estimator.reason
