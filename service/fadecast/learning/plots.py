"""Pictures of forecasts, and the parts that the evaluation's pictures share with them."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fadecast.engine.battery import Battery, Point
from fadecast.engine.forecaster import Forecaster, inspect
from fadecast.engine.method import Floats
from fadecast.messages import Forecast
from fadecast.outlook.curve import curve
from fadecast.outlook.risk import pace_for
from fadecast.outlook.what_if import QuestionError, WhatIf

BLUE, ORANGE, RED, INK, GREY = "#1f63b0", "#c9690a", "#b3261e", "#24292f", "#8b949e"
GREEN = "#1a7048"
_FAN_POINTS = 120
_DENSITY_POINTS = 300


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(
        {
            "figure.constrained_layout.use": True,
            "font.size": 9.5,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlelocation": "left",
            "axes.titlesize": 10.5,
            "axes.grid": True,
            "axes.axisbelow": True,
            "grid.color": "#e8ebee",
            "legend.frameon": False,
            "text.parse_math": False,  # A dollar sign in a user's name is only that.
        }
    ):
        yield


def rendered(figure: Figure, file_format: str) -> bytes:
    """The figure with one legend under it, for all that its panels have labelled."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    columns = min(len(entries), int(figure.get_figwidth() / 1.7))
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
    content = io.BytesIO()
    figure.savefig(content, format=file_format, dpi=130)
    return content.getvalue()


def draw_fan(axes: Axes, ages: Floats, bands: Mapping[str, Floats], colour: str, name: str) -> None:
    for low, high, alpha in (("p05", "p95", 0.16), ("p25", "p75", 0.24)):
        axes.fill_between(ages, bands[low], bands[high], color=colour, alpha=alpha, linewidth=0)
    axes.plot(ages, bands["p50"], color=colour, linewidth=1.6, label=name)


def draw_threshold(axes: Axes, threshold: float, highest: float) -> None:
    """Draws the line, and shows the range between it and the highest capacity."""
    axes.axhline(threshold, color=RED, linestyle="--", linewidth=1, label="end of life")
    span = max(highest - threshold, 0.05 * threshold)
    axes.set_ylim(max(threshold - 0.35 * span, 0), threshold + 1.12 * span)


def draw_forecasts(
    forecasters: Sequence[Forecaster], file_format: str, what_if: WhatIf | None = None
) -> bytes:
    """A row for each battery: its readings with the fan, and the density of its RUL."""
    with style():
        figure = Figure(figsize=(11, 0.4 + 3.4 * len(forecasters)))
        rows = figure.subplots(len(forecasters), 2, squeeze=False, width_ratios=(5, 3))
        for (left, right), forecaster in zip(rows, forecasters, strict=True):
            battery, points = inspect(forecaster)
            forecast = forecaster.forecast()
            _draw_capacity(left, battery, points, forecast)
            if what_if and what_if.asked and forecast.status != "end_of_life":
                _draw_what_if(left, battery, points, what_if)
            _draw_density(right, battery, forecast)
        return rendered(figure, file_format)


def _draw_capacity(axes: Axes, battery: Battery, points: list[Point], forecast: Forecast) -> None:
    scale = battery.rated_ah or 100.0
    ages = np.array([each.age for each in points])
    values = scale * np.array([each.health for each in points])
    odd = np.array([each.outlier for each in points])
    size = 3 if len(points) > 60 else 7
    axes.plot(ages[~odd], values[~odd], ".", color=INK, markersize=size, label="readings")
    highest, lowest = values[~odd].max(), values[~odd].min()
    if forecast.status != "end_of_life":
        rul = forecast.rul
        reach = rul.p95 or rul.p75 or forecast.horizon
        # A long tail must not squeeze the readings into a corner.
        reach = min(1.1 * reach, max(2.5 * (rul.p50 or reach), forecast.age))
        ahead = forecast.age + np.linspace(0, reach, _FAN_POINTS)
        bands = {key: scale * band for key, band in battery.bands(ahead).items()}
        draw_fan(axes, ahead, bands, BLUE, "median, 25-75%, 5-95%")
        axes.set_xlim(right=ahead[-1])
    draw_threshold(axes, scale * battery.eol_health, highest)
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom := min(bottom, 0.98 * lowest), top)
    if odd.any():  # One that is off the chart sits on its edge.
        shown = values[odd].clip(bottom, top)
        axes.plot(ages[odd], shown, "x", color=ORANGE, clip_on=False, label="outliers")
    state = ", ".join([forecast.status, *forecast.flags])
    axes.set(
        title=f"{forecast.battery}: {state} (profile {forecast.profile})",
        xlabel=f"age, {forecast.unit}s",
        ylabel="capacity, Ah" if battery.rated_ah else "health, %",
    )


def _draw_what_if(axes: Axes, battery: Battery, points: list[Point], what_if: WhatIf) -> None:
    with suppress(QuestionError):  # The table has said why.
        supposed = curve(battery, pace_for(battery, lambda: points, what_if))
        bands = {key: np.array(band) for key, band in supposed.capacity_ah or supposed.soh_percent}
        draw_fan(axes, np.array(supposed.age), bands, GREEN, "what if")


def _draw_density(axes: Axes, battery: Battery, forecast: Forecast) -> None:
    rul, unit = forecast.rul, forecast.unit
    samples = battery.remaining().samples
    samples = samples[np.isfinite(samples)]
    if forecast.status == "end_of_life" or samples.size == 0:
        far = f"lasts beyond the horizon of {forecast.horizon:,.0f} {unit}s"
        axes.text(0.5, 0.5, "life has ended" if samples.size else far, ha="center", color=GREY)
        axes.set_axis_off()
        return
    low, middle, high, last = np.quantile(samples, [0.25, 0.5, 0.75, 0.98])
    # Silverman's rule. The kernels are mirrored at zero, as no life is shorter.
    width = max(0.9 * (high - low) / 1.34 * samples.size**-0.2, 0.01 * middle, 1e-6)
    grid = np.linspace(0, 1.05 * last + 3 * width, _DENSITY_POINTS)
    distances = (grid[:, None] - np.concatenate([samples, -samples])) / width
    density = np.exp(-0.5 * distances**2).sum(axis=1)
    inside = (grid >= (rul.p05 or 0)) & (grid <= (rul.p95 or np.inf))
    axes.plot(grid, density, color=BLUE, linewidth=1)
    axes.fill_between(grid, density, where=inside.tolist(), color=BLUE, alpha=0.2, linewidth=0)
    if rul.p50 is not None:
        axes.vlines(rul.p50, 0, np.interp(rul.p50, grid, density), color=BLUE, linewidth=1.6)
    p05, p50, p95 = (
        f">{forecast.horizon:,.0f}" if each is None else f"{each:,.{0 if each >= 10 else 1}f}"
        for each in (rul.p05, rul.p50, rul.p95)
    )
    beyond = forecast.p_beyond_horizon
    axes.set(
        title=f"RUL {p50} {unit}s; 5-95%: {p05} to {p95}",
        xlabel=f"remaining {unit}s" + (f" ({beyond:.0%} beyond the horizon)" * (beyond >= 0.005)),
        ylabel="density",
        yticks=[],
        xlim=(0, grid[-1]),
        ylim=(0, None),
    )
