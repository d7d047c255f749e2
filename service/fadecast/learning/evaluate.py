"""Cross-validation by cell: each is forecast with a profile that was fitted to the others."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import NamedTuple

from fadecast.engine.method import Progress, Training
from fadecast.engine.verdict.life import end_of_life, running_median
from fadecast.errors import FadecastError
from fadecast.learning.fit import fit_profile
from fadecast.learning.hindcast import Hindcast, hindcast
from fadecast.learning.scores import percent, prognostic_horizon
from fadecast.learning.signal_gains import Gain, gains_of

Scores = dict[str, float | None]


class Metric(NamedTuple):
    label: str
    decimals: int
    meaning: str

    def shown(self, value: float | None) -> str:
        return "-" if value is None else f"{value:.{self.decimals}f}"


METRICS = {
    "error_percent": Metric("Error, % of life", 1, "The median's miss. Lower is better."),
    "interval_score": Metric(
        "Interval score, % of life", 2, "Error, width and misses together. Lower is better."
    ),
    "coverage_percent": Metric(
        "Coverage, %", 0, "How often the 5-95 interval held the true end. 90 is right."
    ),
    "worst_cell_coverage_percent": Metric(
        "Worst cell's coverage, %", 0, "The same, on the cell where it held least."
    ),
    "width_percent": Metric("Width, % of life", 1, "Of the 5-95 interval."),
    "capacity_rmse_ah": Metric(
        "Capacity RMSE, Ah", 4, "The median curve against the readings up to the true end."
    ),
    "relative_accuracy": Metric(
        "Relative accuracy", 2, "One less the miss as a share of the true RUL. 1 is perfect."
    ),
    "alpha_lambda_percent": Metric(
        "Alpha-lambda, %", 0, "How often the median was within 20% of the true RUL."
    ),
    "prognostic_horizon_percent": Metric(
        "Prognostic horizon, % of life", 0, "Life left once the miss stays within 10% of life."
    ),
    "jump_percent": Metric(
        "Mean jump, % of life", 2, "How far one more reading moves the likely end."
    ),
    "largest_jump_percent": Metric("Largest jump, % of life", 1, "The furthest that it moved."),
}


@dataclass(frozen=True)
class Evaluation:
    method: str
    training: Training
    folds: int
    hindcasts: list[Hindcast]
    signals: dict[str, Gain] = field(default_factory=dict)

    @property
    def metrics(self) -> dict[str, Metric]:
        """`METRICS`, in the unit of these cells' capacities."""
        unit = self.training.capacity_unit
        return {
            key.replace("_ah", f"_{unit.lower()}"): each._replace(
                label=each.label.replace("Ah", unit)
            )
            for key, each in METRICS.items()
        }

    def scores(self, hindcasts: Sequence[Hindcast] | None = None) -> Scores:
        """Each of `metrics`, over these cells or all. None where the readings are too few."""
        hindcasts = hindcasts or self.hindcasts
        points = [point for each in hindcasts for point in each.checkpoints]
        guesses = [point.guess for point in points]
        rmses = [point.rmse_health for point in points if point.rmse_health is not None]
        jumps = [jump for each in hindcasts for jump in each.jumps]
        return {
            "error_percent": percent([each.error for each in guesses]),
            "interval_score": percent([each.interval_score for each in guesses]),
            "coverage_percent": percent([each.covered for each in guesses]),
            "worst_cell_coverage_percent": min(
                percent([point.guess.covered for point in each.checkpoints]) for each in hindcasts
            ),
            "width_percent": percent([each.width for each in guesses]),
            f"capacity_rmse_{self.training.capacity_unit.lower()}": (
                self.training.rated_ah * fmean(rmses) if rmses else None
            ),
            "relative_accuracy": fmean(each.relative_accuracy for each in guesses),
            "alpha_lambda_percent": percent([each.in_cone for each in guesses]),
            "prognostic_horizon_percent": percent([prognostic_horizon(h.trace) for h in hindcasts]),
            "jump_percent": percent(jumps) if jumps else None,
            "largest_jump_percent": 100 * max(jumps) if jumps else None,
        }

    def signals_effect(self) -> dict[str, float]:
        """The same forecasts from capacity alone, and how far the signals moved their median."""
        points = [point for each in self.hindcasts for point in each.checkpoints]
        moves = [abs(p.guess.likely - p.without_signals.likely) / p.guess.life for p in points]
        return {
            "interval_score_without": percent([p.without_signals.interval_score for p in points]),
            "moved_percent": percent(moves),
        }

    def describe_signals(self) -> str:
        without, moved = self.signals_effect().values()
        return (
            f"The signals moved the median end by {moved:.1f}% of life on average. The interval "
            f"score is {self.scores()['interval_score']:.2f} with them, and {without:.2f} without."
        )

    def describe(self) -> str:
        training, scored = self.training, len(self.hindcasts)
        threshold = f"{training.eol_health * training.rated_ah:g} {training.capacity_unit}"
        others = len(training.cells) - scored
        return (
            f"{scored} of {len(training.cells)} cells scored in {self.folds} folds, "
            f"from 20% to 90% of their life to {threshold}."
        ) + (" The rest show no end of life to score, and were only learned from." * bool(others))


def cross_validate(training: Training, method: str, folds: int) -> Evaluation:
    """Cell number i is in fold i modulo `folds`."""
    cells = training.cells
    if len(cells) < 2:
        raise FadecastError(
            "one cell cannot be both learned from and tested on; give two or more, "
            "or see its forecasts with 'fadecast forecast --every'"
        )
    folds = min(folds, len(cells))
    lives = [end_of_life(cell.ages, cell.health, training.eol_health) for cell in cells]
    found: dict[int, Hindcast] = {}
    profiles = []
    for fold in range(folds):
        tests = [(i, life) for i, life in enumerate(lives) if life and i % folds == fold]
        if not tests:
            continue
        others = [cell for i, cell in enumerate(cells) if i % folds != fold]
        fitting, testing = (_part(training.progress, method, fold, folds, half) for half in (0, 1))
        fitting("fitting", 0.0)
        profile = fit_profile(replace(training, cells=others, progress=fitting), method)
        profiles.append(profile)
        for done, (i, life) in enumerate(tests):
            testing(f"forecasting {cells[i].name}", done / len(tests))
            found[i] = hindcast(profile, cells[i], life)
    hindcasts = [found[i] for i in sorted(found) if found[i].checkpoints]
    if not hindcasts:
        raise FadecastError(_why_nothing_is_scored(training, any(lives)))
    return Evaluation(method, training, folds, hindcasts, gains_of(profiles))


def _part(progress: Progress, method: str, fold: int, folds: int, half: int) -> Progress:
    def report(doing: str, finished: float) -> None:
        share = (fold + (half + finished) / 2) / folds
        progress(f"{method}, fold {fold + 1} of {folds}: {doing}", share)

    return report


def _why_nothing_is_scored(training: Training, any_ended: bool) -> str:
    if any_ended:
        return "no cell has two readings before 90% of its life; give fuller records"
    capacities = [training.rated_ah * running_median(cell.health) for cell in training.cells]
    lowest, highest = min(map(min, capacities)), max(map(max, capacities))
    unit = training.capacity_unit
    return (
        f"no cell is seen to fall through {training.eol_health * training.rated_ah:g} {unit}, so "
        f"there is no true end to score against; choose --eol-{unit.lower()} between "
        f"{lowest:.3g} and {highest:.3g}"
    )
