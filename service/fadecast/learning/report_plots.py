"""The pictures in an evaluation's report, each as PNG."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fadecast.engine.verdict.life import running_median
from fadecast.learning import plots
from fadecast.learning.evaluate import Evaluation
from fadecast.learning.hindcast import FANS_AT, SCORED_AT, Hindcast
from fadecast.learning.scores import ALPHA, percent

_COLOURS = (plots.BLUE, plots.ORANGE, "#1a7f55", "#8250df", plots.RED, "#57606a")
_MARKERS = "osD^v"


def draw_rul(evaluation: Evaluation, hindcasts: Sequence[Hindcast]) -> bytes:
    """RUL against age, with its band, the truth and the alpha-lambda cone."""
    unit = evaluation.training.unit
    with plots.style():
        figure, panels = _panels(hindcasts, f"age, {unit}s", f"RUL, {unit}s")
        for axes, each in zip(panels, hindcasts, strict=True):
            life, ages = each.life, np.array([guess.age for guess in each.trace])
            ends = np.array([(g.soonest, g.likely, g.latest) for g in each.trace])
            low, middle, high = ends.T - ages
            cone = [(1 - ALPHA) * life, 0], [(1 + ALPHA) * life, 0]
            axes.fill_between([0, life], *cone, color=plots.GREY, alpha=0.3, lw=0, label="20% cone")
            axes.plot([0, life], [life, 0], color=plots.INK, linewidth=1, label="true RUL")
            axes.fill_between(ages, low, high, color=plots.BLUE, alpha=0.18, lw=0, label="5-95%")
            axes.plot(ages, middle, ".-", color=plots.BLUE, label="median")
            if each.trace_without_signals:
                plain = np.array([g.likely for g in each.trace_without_signals]) - ages
                axes.plot(ages, plain, "--", color=plots.ORANGE, label="without signals")
            axes.set(xlim=(0, life), ylim=(0, max(1.5 * life, 1.05 * middle.max())))
        return plots.rendered(figure, "png")


def draw_signals(evaluation: Evaluation, hindcasts: Sequence[Hindcast]) -> bytes:
    names, by_life = list(evaluation.signals), sorted(hindcasts, key=lambda each: each.life)
    columns = min(3, len(names))
    rows = math.ceil(len(names) / columns)
    with plots.style():
        figure = Figure(figsize=(11, 0.5 + 2.6 * rows), layout="constrained")
        figure.supxlabel(f"age, {evaluation.training.unit}s")
        for index, name in enumerate(names, 1):
            axes = figure.add_subplot(rows, columns, index, title=name)
            for each, alpha in zip(by_life, np.linspace(0.25, 1, len(by_life)), strict=True):
                values = each.cell.signals.get(name, np.full(each.cell.ages.size, np.nan))
                known = ~np.isnan(values)
                if known.any():
                    smooth = running_median(values[known])
                    axes.plot(each.cell.ages[known], smooth, color=plots.BLUE, alpha=alpha, lw=1)
        return plots.rendered(figure, "png")


def draw_fans(evaluation: Evaluation, hindcasts: Sequence[Hindcast]) -> bytes:
    """Each cell's whole record, under the fans that were forecast from parts of it."""
    training = evaluation.training
    rated_ah = training.rated_ah
    with plots.style():
        figure, panels = _panels(
            hindcasts, f"age, {training.unit}s", f"capacity, {training.capacity_unit}"
        )
        for axes, each in zip(panels, hindcasts, strict=True):
            ages, capacities = each.cell.ages, rated_ah * each.cell.health
            size = 2 if ages.size > 60 else 6
            axes.plot(ages, capacities, ".", color=plots.INK, markersize=size, label="readings")
            for share, fan_ages, bands in each.fans:
                in_ah = {key: rated_ah * band for key, band in bands.items()}
                colour = _COLOURS[FANS_AT.index(share)]
                plots.draw_fan(axes, fan_ages, in_ah, colour, f"from {share:.0%} of life")
            highest = float(np.quantile(capacities, 0.99))
            plots.draw_threshold(axes, rated_ah * training.eol_health, highest)
            axes.set_xlim(0, 1.3 * each.life)
        return plots.rendered(figure, "png")


def draw_calibration(evaluations: Sequence[Evaluation]) -> bytes:
    """Whether the stated chances came true, and how error and coverage change with age."""
    with plots.style():
        figure = Figure(figsize=(11, 3.9))
        honesty, error, coverage = figure.subplots(1, 3)
        honesty.plot([0, 100], [0, 100], "--", color=plots.GREY, linewidth=1, label="ideal")
        coverage.axhline(90, linestyle="--", color=plots.GREY, linewidth=1)
        stated = np.arange(5, 100, 10)
        for number, evaluation in enumerate(evaluations):
            colour, marker = _COLOURS[number % len(_COLOURS)], _MARKERS[number % len(_MARKERS)]
            points = [point for each in evaluation.hindcasts for point in each.checkpoints]
            chances = 100 * np.array([point.chance_by_true_end for point in points])
            by_share = {s: [p.guess for p in points if p.share == s] for s in SCORED_AT}
            by_age = {100 * share: guesses for share, guesses in by_share.items() if guesses}
            lines = (
                (honesty, stated, 100 * (chances <= stated[:, None]).mean(axis=1)),
                (error, [*by_age], [percent([g.error for g in gs]) for gs in by_age.values()]),
                (coverage, [*by_age], [percent([g.covered for g in gs]) for gs in by_age.values()]),
            )
            for axes, x, y in lines:
                axes.plot(x, y, color=colour, marker=marker, markersize=4, label=evaluation.method)
        honesty.set(title="Calibration", xlabel="percentile of the forecast")
        honesty.set(ylabel="true ends that came before it, %")
        error.set(title="Error", xlabel="age, % of life", ylabel="% of life", ylim=(0, None))
        coverage.set(title="Coverage of 5-95", xlabel="age, % of life", ylabel="%", ylim=(-3, 103))
        return plots.rendered(figure, "png")


def _panels(hindcasts: Sequence[Hindcast], x_label: str, y_label: str) -> tuple[Figure, list[Axes]]:
    columns = 2 if len(hindcasts) in (1, 2, 4) else 3
    rows = math.ceil(len(hindcasts) / columns)
    figure = Figure(figsize=(11, 0.4 + 2.9 * rows))
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(hindcasts))]
    for place, (axes, each) in enumerate(zip(panels, hindcasts, strict=True)):
        name = each.cell.name
        axes.set(title=name if len(name) <= 40 else f"...{name[-37:]}", xlabel=x_label)
        axes.set(ylabel=y_label if place % columns == 0 else "")
    return figure, panels
