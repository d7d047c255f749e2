"""Finds the discharges in one cell's log, a window of rows at a time."""

import math
from collections.abc import Iterator

import numpy as np

from fadecast_replay.reading import limits, signals
from fadecast_replay.reading.findings import Discharge
from fadecast_replay.reading.logs import clocks, currents
from fadecast_replay.reading.logs.blocks import Block, Floats, Layout
from fadecast_replay.reading.logs.currents import NOISE_SHARE, Indices, Log
from fadecast_replay.reading.logs.measures import measure

_WINDOW_ROWS = 200_000
_TRACED_ROWS = 200_000
_REAL_CHARGE_SHARE = 0.1  # of the largest swing; a pulse or regenerative braking puts in less
_GAP_SHARE, _GAP_ROWS = 0.05, 10  # of a discharge, and in usual intervals: both make a gap
_COUNTER_AHEAD, _COUNTER_BEHIND = 1.1, 0.02
_LOAD_STEP, _MOST_LOAD_STEPS = 1.15, 2


class Finder:
    """Its memory grows with the longest cycle and with the count of cycles, not with the rows."""

    def __init__(self, layout: Layout) -> None:
        self.discharges: list[Discharge] = []
        self.hours: list[float] = []
        self.varied: list[bool] = []
        """For each discharge: how long it took, and whether its load went up and down."""
        self.rows, self.is_reversed, self.is_counted = 0, False, False
        self.trace = np.empty((0, 3), np.float32)
        self.span: list[float] = []
        self._layout = layout
        self._waiting: list[Block] = []
        self.waiting_rows, self._window_rows = 0, _WINDOW_ROWS

    def add(self, block: Block) -> None:
        self._waiting.append(block)
        self.waiting_rows += len(block["amps"])
        self.rows += len(block["amps"])
        if self.waiting_rows >= self._window_rows:
            self._search(is_last=False)
            self._window_rows = max(_WINDOW_ROWS, 2 * self.waiting_rows)

    def finish(self) -> None:
        if self.waiting_rows:
            self._search(is_last=True)

    def doubt_varied_loads(self) -> None:
        """A hard load reaches the lowest voltage long before the cell is empty."""
        pairs = zip(self.discharges, self.varied, strict=True)
        self.discharges = [d._replace(is_sound=False) if varied else d for d, varied in pairs]

    def _search(self, is_last: bool) -> None:
        block = {key: np.concatenate([b[key] for b in self._waiting]) for key in self._waiting[0]}
        self._waiting = [block]
        if (order := currents.order_of(block)) is not None:
            if not is_last:
                return  # the rows before these may be still to come
            block = _rows(block, order)
        if self._layout.counts_total_time:
            # Some exports set the clock to 0 for the first row of each step.
            elapsed = block["elapsed"]
            block = _rows(
                block, np.flatnonzero((elapsed != 0) | (np.maximum.accumulate(elapsed) <= 0))
            )
        log = currents.log_of(block, self._layout)
        self._note(block, log)
        spans = list(_spans(log, block.get("cycle")))
        if not is_last:
            # The last may go on in the next window, which needs the clock and count before it.
            spans = spans[:-1]
            rest = _rows(block, np.arange(spans[-1][1] - 1 if spans else 0, len(log.amps)))
            rest["amps"][0] *= not spans
            self._waiting, self.waiting_rows = [rest], len(rest["amps"])
        ratios, since = _sound_ratios(log, spans), 0
        for start, end in spans:
            since = self._take(block, log, since, start, end, ratios)
        label = self._layout.table.label
        limits.check_count(label, len(self.discharges), limits.MEASUREMENTS_A_FILE, "discharges")

    def _note(self, block: Block, log: Log) -> None:
        self.is_reversed |= log.is_reversed
        self.is_counted |= log.integrated_ah is not None
        if not len(self.trace):
            columns = [np.cumsum(log.hours) * 3600, log.amps, log.volts]
            self.trace = np.column_stack([c[:_TRACED_ROWS] for c in columns]).astype(np.float32)
        if len(dates := block.get("clock", log.hours[:0])) and np.isfinite(dates).any():
            known = dates[np.isfinite(dates)]
            self.span = [self.span[0] if self.span else known[0], known[-1]]

    def _take(
        self, block: Block, log: Log, since: int, start: int, end: int, ratios: tuple[float, float]
    ) -> int:
        """`since` is the row after the discharge before, and that after this one is returned."""
        amps = log.amps[start:end]
        drawing = start + np.flatnonzero(amps <= NOISE_SHARE * amps.min())
        first, after = int(drawing[0]), int(drawing[-1]) + 1
        own, capacity = slice(first, after), float(log.drawn_ah[start:end].sum())
        degrees = block["temperature"][own] if "temperature" in block else None
        found, curve = measure(log.volts[own], log.amps[own], log.drawn_ah[own], degrees)
        # The first charge of a log starts from wherever the cell was left.
        if self.discharges and self._layout.has_time and (charging := _charge_s(log, since, first)):
            found[signals.CHARGE_TIME] = charging
        if len(ohms := (column := block.get("resistance", amps[:0])[since:after])[column > 0]):
            found[signals.RESISTANCE] = float(f"{np.median(ohms):.6g}")
        if log.integrated_ah is None:
            is_sound = self._layout.holds_current or not _has_gap(log.hours[drawing[1:]])
        else:
            integral = float(log.integrated_ah[start:end].sum())
            # The integral makes little of a step that has only its last row.
            held_ah = -float(log.amps[own] @ log.hours[own])
            most = max(ratios[1] * integral, _COUNTER_AHEAD * held_ah)
            is_sound = not (capacity < ratios[0] * integral or capacity > most)
        charged_ah = float((log.amps * log.hours)[since:first].clip(min=0).sum())
        discharge = Discharge(
            capacity_ah=round(capacity, 9),
            # Some cyclers log the voltage that ended a discharge on the row after it.
            lowest_v=float(log.volts[first : min(after + 1, end)].min()),
            time=clocks.moment(block["clock"][first]) if "clock" in block else None,
            highest_v=float(log.volts[min(since, first) : first + 1].max()),
            is_running=after == len(log.amps),
            is_sound=is_sound,
            signals=found,
            curve=curve,
            charged_ah=round(charged_ah, 9) if charged_ah and self._layout.has_time else None,
        )
        loads = -log.amps[drawing]
        self.discharges.append(discharge)
        self.hours.append(float(log.hours[drawing].sum()))
        self.varied.append(bool((loads[1:] > _LOAD_STEP * loads[:-1]).sum() > _MOST_LOAD_STEPS))
        return after


def _rows(block: Block, rows: Indices) -> Block:
    return {name: values[rows] for name, values in block.items()}


def _spans(log: Log, cycles: Floats | None) -> Iterator[tuple[int, int]]:
    """The rows around each discharge. A new cycle or a real charge ends one; a pause does not."""
    noise_a = NOISE_SHARE * currents.usual_current(log.amps, log.hours)
    charges = _real_charges(log.amps, np.abs(log.amps) * log.hours, noise_a)
    starts = np.union1d([0], charges)
    if cycles is not None:
        starts = np.union1d(starts, np.flatnonzero(np.diff(currents.held(cycles)) != 0) + 1)
    if len(starts) == 1:
        starts = np.union1d(starts, currents.unlogged_charges(log.volts))
    capacities = np.add.reduceat(log.drawn_ah, starts)
    strongest_a = np.minimum.reduceat(log.amps, starts)
    slow = (strongest_a < 0) & (capacities > NOISE_SHARE * capacities.max())
    real = ((strongest_a < -noise_a) | slow) & (capacities > 0)
    ends = np.append(starts[1:], len(log.amps))
    return zip(starts[real].tolist(), ends[real].tolist(), strict=True)


def _real_charges(amps: Floats, moved_ah: Floats, noise_a: float) -> Indices:
    """The first row of each."""
    active = np.flatnonzero(np.abs(amps) > noise_a)
    if not len(active):
        return active
    charging = amps[active] > 0
    turns = np.flatnonzero(np.diff(charging, prepend=~charging[0]))
    swings = np.add.reduceat(moved_ah[active], turns)
    real = charging[turns] & (swings >= _REAL_CHARGE_SHARE * swings.max())
    return np.compress(real, active[turns])


def _sound_ratios(log: Log, spans: list[tuple[int, int]]) -> tuple[float, float]:
    """Of the counter to the integral. Far above the usual, a discharge has a damaged count.

    Far below the best, it has only the first rows of steps whose last ones were not logged.
    """
    if log.integrated_ah is None:
        return 0.0, math.inf
    sums = [(log.drawn_ah[a:b].sum(), log.integrated_ah[a:b].sum()) for a, b in spans]
    ratios = [float(ah / integral) for ah, integral in sums if integral]
    usual = max(1.0, float(np.median(ratios))) if ratios and len(spans) > 2 else math.inf
    return _COUNTER_BEHIND * min(1.0, max(ratios, default=0.0)), _COUNTER_AHEAD * usual


def _has_gap(hours: Floats) -> bool:
    """Whether the log is silent for a stretch in which nobody knows what was drawn."""
    moving = hours[hours > 0]
    if len(moving) < 2:
        return True
    second, longest = np.partition(moving, -2)[-2:]
    usual = min(float(second), float(np.percentile(moving, 90)))
    return bool(longest > max(_GAP_SHARE * moving.sum(), _GAP_ROWS * usual))


def _charge_s(log: Log, since: int, first: int) -> float:
    amps = log.amps[since:first]
    charging = amps > NOISE_SHARE * max(amps.max(initial=0), -log.amps[first] / 10)
    hours = log.hours[since:first]
    opening = np.minimum(hours, np.append(hours[1:], 0))
    within = np.append(False, charging[:-1])[: len(amps)]
    return round(3600 * float(np.where(within, hours, opening)[charging].sum()), 1)
