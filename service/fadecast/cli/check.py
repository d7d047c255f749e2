"""`fadecast replay --check`: the forecasts that were heard, against the files' true ends."""

import logging
from typing import NamedTuple

from fadecast.cli import table
from fadecast.engine.verdict.life import DEFAULT_EOL_HEALTH, end_of_life
from fadecast.errors import FadecastError
from fadecast.learning.fit import cell_from
from fadecast.learning.scores import Guess, percent
from fadecast.messages import Forecast
from fadecast_replay.reading import Recording

log = logging.getLogger(__name__)


class Verdict(NamedTuple):
    batteries: int
    forecasts: int
    error_percent: float
    coverage_percent: float

    def __str__(self) -> str:
        return (
            f"Checked {table.counted(self.forecasts, 'forecast')} for "
            f"{table.counted(self.batteries, 'battery')}: error {self.error_percent:.1f}% of life, "
            f"coverage {self.coverage_percent:.1f}%."
        )

    def failures(self, max_error: float | None, min_coverage: float | None) -> list[str]:
        found = []
        if max_error is not None and self.error_percent > max_error:
            found.append(
                f"the error of {self.error_percent:.2f}% is over --max-error {max_error:g}"
            )
        if min_coverage is not None and self.coverage_percent < min_coverage:
            coverage = f"the coverage of {self.coverage_percent:.2f}%"
            found.append(f"{coverage} is under --min-coverage {min_coverage:g}")
        return found


class Check:
    """`recordings` are whole and free of faults, whatever part of them is sent."""

    def __init__(self, recordings: list[Recording]) -> None:
        self._recordings = {each.battery: each for each in recordings}
        self._heard: dict[str, list[tuple[float, tuple[float | None, ...]]]] = {}
        self._newest: dict[str, Forecast] = {}

    def hear(self, forecast: Forecast) -> None:
        ruls = forecast.rul.p05, forecast.rul.p50, forecast.rul.p95
        self._heard.setdefault(forecast.battery, []).append((forecast.age, ruls))
        self._newest[forecast.battery] = forecast

    def verdict(self, known_before: list[str]) -> Verdict:
        """Over every forecast that was made before its battery's true end."""
        lives = {name: self._true_life(forecast) for name, forecast in self._newest.items()}
        by_battery = [
            [Guess.of(age, life, ruls) for age, ruls in self._heard[name] if age < life]
            for name, life in lives.items()
            if life
        ]
        guesses = [guess for each in by_battery for guess in each]
        if known_before and not guesses:
            raise FadecastError(
                f"there is nothing to check, as the daemon already held {known_before[0]}; "
                "delete that battery, or start the daemon with an empty --data-dir"
            )
        if known_before:
            log.warning("the daemon already held %s; only later ages are checked", known_before[0])
        if not guesses:
            raise FadecastError(
                "there is nothing to check, as no forecast came before a true end of life in the "
                "files; give a cell that falls through its threshold, or raise it with --eol-ah"
            )
        checked = sum(map(bool, by_battery))
        if unchecked := len(self._recordings) - checked:
            batteries = table.counted(unchecked, "battery")
            log.warning("not checked: %s with no forecast before a true end of life", batteries)
        errors, covered = [each.error for each in guesses], [each.covered for each in guesses]
        return Verdict(checked, len(guesses), percent(errors), percent(covered))

    def _true_life(self, forecast: Forecast) -> float | None:
        """At the threshold that the daemon uses for this battery."""
        measurements = self._recordings[forecast.battery].measurements
        if forecast.eol_ah and forecast.capacity_ah and forecast.soh_percent:
            # Both are rounded, and that must not tip a whole percentage under the threshold.
            rated_ah = float(f"{100 * forecast.capacity_ah / forecast.soh_percent:.4g}")
            eol_health = forecast.eol_ah / rated_ah
        else:
            given = (each.eol_percent for each in reversed(measurements) if each.eol_percent)
            rated_ah, eol_health = 1.0, next(given, 100 * DEFAULT_EOL_HEALTH) / 100
        cell = cell_from(forecast.battery, measurements, forecast.unit, rated_ah)
        return end_of_life(cell.ages, cell.health, eol_health - 1e-9)
