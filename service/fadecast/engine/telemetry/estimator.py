"""Turns one battery's samples into capacity measurements, in fixed memory.

Each sample is cleaned, and its current is counted. Then one of two methods looks at it:
`charges` where the state of charge says something of its own, and else `full_runs`.
A finished run is corrected for the sensor's offset, and becomes a measurement.
"""

import math
from collections.abc import Iterable
from datetime import UTC, datetime

from fadecast.engine.telemetry import reasons
from fadecast.engine.telemetry.charges import ChargeFit
from fadecast.engine.telemetry.cleaning import Cleaner
from fadecast.engine.telemetry.counting import ChargeCounter, Offset, Response
from fadecast.engine.telemetry.full_runs import FullRuns
from fadecast.engine.telemetry.samples import DAY_S, NAN, Pack, Run, Sample
from fadecast.engine.telemetry.usage import Usage
from fadecast.messages import Measurement

_GAIN_ERROR = 0.01  # of the current sensor, which no sample reveals
_MOST_ERROR = 0.06
_SAME = 0.005  # estimates this close to one figure repeat it


class Estimator:
    """The estimates depend on the samples and their order, and not on how they are batched."""

    __slots__ = (
        "_before", "_charges", "_cleaner", "_counter", "_given", "_offset", "_pack", "_response",
        "_runs", "_soc_time", "_usage",
    )  # fmt: skip

    def __init__(self, pack: Pack = Pack()) -> None:  # noqa: B008
        self._pack = pack
        self._cleaner, self._counter, self._usage = Cleaner(pack), ChargeCounter(), Usage()
        self._response, self._given = Response(), _Given()
        self._before = Sample(NAN, 0.0)
        self._soc_time = -math.inf
        self._forget_runs()

    def configure(self, pack: Pack) -> None:
        """Takes new settings. A change to any but the rating drops the run in progress."""
        before, self._pack = self._pack, pack
        if pack != before:
            self._cleaner.configure(pack)
        if pack[1:] != before[1:]:
            self._given = _Given()
            self._forget_runs()

    def feed(self, samples: Iterable[Sample]) -> list[Measurement]:
        """The estimates that these samples complete."""
        estimates = []
        for sent in samples:
            for sample in self._cleaner.clean(sent):
                if (run := self._take(sample)) and (estimate := self._estimate(run)):
                    estimates.append(estimate)
        return estimates

    @property
    def reason(self) -> str | None:
        """Why there is no estimate yet, or else what is wrong with them, if anything."""
        if self.warning or self._given.count:
            return self.warning
        if math.isnan(self._before.time):
            return reasons.NO_SAMPLES
        if self._uses_soc:
            return reasons.no_charge(self._charges)
        return reasons.no_full_run(self._runs, self._pack)

    @property
    def warning(self) -> str | None:
        """A fault that more samples will not mend."""
        if self._response.is_reversed:
            return reasons.REVERSED
        if self._uses_soc and (repeated := self._given.repeated(self._pack.rated_ah)):
            return reasons.repeats(repeated)
        return None

    @property
    def _uses_soc(self) -> bool:
        return not self._pack.soc_is_counted and self._before.time - self._soc_time < DAY_S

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
        if counter.after_silence:
            self._offset.lose_track()
        if sample.soc_percent > 0:  # some devices send 0 for a state of charge that they lack
            self._soc_time = sample.time
        if self._uses_soc:
            return self._charges.take(sample.soc_percent, counter)
        if self._runs is None:
            return None
        return self._runs.take(before, sample, counter, self._response.resistance)

    def _estimate(self, run: Run) -> Measurement | None:
        offset = self._offset
        counted_ah, level = (
            self._runs.end if self._runs and not self._uses_soc else self._charges.end
        )
        if run.error < _MOST_ERROR:
            offset.mark(run.time, counted_ah, level, self._capacity(run))
        capacity_ah = self._capacity(run)
        error = math.hypot(run.error, _GAIN_ERROR, offset.error_c * run.hours / run.depth)
        if error > _MOST_ERROR or not 1e-6 < capacity_ah < 1e8 or self._response.is_reversed:
            return None
        self._given.add(run.time, capacity_ah)
        return Measurement.model_validate(
            {
                "time": datetime.fromtimestamp(round(run.time, 3), UTC),
                "capacity_ah": float(f"{capacity_ah:.5g}"),
                "capacity_sd_ah": float(f"{error * capacity_ah:.3g}"),
                "signals": self._usage.signals(),
            }
        )

    def _capacity(self, run: Run) -> float:
        return abs(run.charge_ah - self._offset.amperes * run.hours) / run.depth


class _Given:
    """The range of the estimates so far."""

    __slots__ = ("_first", "_highest", "_last", "_lowest", "count")

    def __init__(self) -> None:
        self.count = 0
        self._first = self._lowest = math.inf
        self._last = self._highest = -math.inf

    def add(self, time: float, capacity_ah: float) -> None:
        self.count += 1
        self._first, self._last = min(self._first, time), time
        self._lowest = min(self._lowest, capacity_ah)
        self._highest = max(self._highest, capacity_ah)

    def repeated(self, rated_ah: float | None) -> float | None:
        """The figure that all estimates repeat. It takes many, unless that is the rating."""
        many = self.count >= 10 and self._last - self._first > 30 * DAY_S
        figures = [rated_ah] if rated_ah and self.count >= 3 else []
        for figure in figures + [(self._lowest + self._highest) / 2] * many:
            if (1 - _SAME) * figure <= self._lowest and self._highest <= (1 + _SAME) * figure:
                return figure
        return None


def estimate_capacities(
    samples: Iterable[Sample], pack: Pack
) -> tuple[list[Measurement], str | None]:
    """The estimates of a whole log, and the reason if there are none or they need a warning."""
    estimator = Estimator(pack)
    return estimator.feed(samples), estimator.reason
