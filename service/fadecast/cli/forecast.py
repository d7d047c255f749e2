"""`fadecast forecast`"""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fadecast.cli import options, ratings, table
from fadecast.cli.inputs import Inputs, reads_paths
from fadecast.errors import FadecastError, RejectedError

if TYPE_CHECKING:
    from fadecast.engine.forecaster import Forecaster
    from fadecast.messages import Forecast
    from fadecast_replay.reading import Recording

_MOST_PLOTTED = 12
_PLOT_FORMATS = (".png", ".svg", ".pdf")

log = logging.getLogger(__name__)


@reads_paths
def command(
    inputs: Inputs,
    profile: options.ProfileToLoad = "generic",
    warn_within: Annotated[
        float | None,
        typer.Option(
            metavar="AGE",
            callback=options.not_negative,
            help="Warn when p05 of the RUL is under this. Default: a tenth of the life.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print forecasts as lines.")] = False,
    every: Annotated[bool, typer.Option("--every", help="One forecast per measurement.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Draw the history, the fan and the RUL density."),
    ] = None,
) -> None:
    """Forecast from files with the daemon's engine, without a broker."""
    from fadecast.engine.forecaster import Forecaster
    from fadecast.engine.profile import Profile

    if plot is not None:
        options.check_output(plot, inputs.paths)
        if plot.suffix.lower() not in _PLOT_FORMATS:
            raise FadecastError(f"cannot draw {plot}; end its name in .png, .svg or .pdf")
    loaded = Profile.load(profile)
    ratings.check_threshold(inputs.settings, loaded)
    recordings = inputs.read(loaded.unit, loaded.signals)
    ratings.check_profile(recordings, inputs.settings, loaded)
    dated = any(m.time or m.in_service for each in recordings for m in each.measurements)
    layout = table.Layout(max(len(each.battery) for each in recordings), dated)
    settings = options.settings_from(
        profile=loaded.name, warn_within=warn_within, **inputs.settings
    )
    headed = as_json
    plotted: list[Forecaster] = []
    for recording in recordings:
        forecaster = Forecaster(loaded, recording.battery)
        for forecast in _forecasts(forecaster, recording, settings, every):
            if not headed:
                print(layout.heading())
                headed = True
            print(forecast.model_dump_json() if as_json else layout.row(forecast))
        if plot is not None and len(plotted) < _MOST_PLOTTED:
            plotted.append(forecaster)
    if plot is not None:
        _draw(plotted, len(recordings), plot)


def _forecasts(
    forecaster: "Forecaster", recording: "Recording", settings: dict[str, Any], every: bool
) -> "Iterator[Forecast]":
    """Passes over a measurement that the daemon would reject, unless most are like that."""
    battery, measurements = recording.battery, recording.measurements
    refusals: list[str] = []
    for number, measurement in enumerate(measurements, 1):
        # Settings last, so they go with the first that is taken, and any that would undo them.
        if number == len(refusals) + 1 or not measurement.model_fields_set.isdisjoint(settings):
            measurement = measurement.model_copy(update=settings)
        try:
            forecaster.update(measurement)
        except RejectedError as refusal:
            refusals.append(f"measurement {number}: {refusal.reason}")
            if 2 * len(refusals) > len(measurements):
                raise FadecastError(f"{battery}, {refusals[0]}") from None
            continue
        if every:
            yield forecaster.forecast()
    if refusals:
        passed_over = table.counted(len(refusals), "measurement")
        log.warning("%s: passed over %s; %s", battery, passed_over, refusals[0])
    if not every:
        yield forecaster.forecast()


def _draw(forecasters: "list[Forecaster]", batteries: int, path: Path) -> None:
    from fadecast.learning.plots import draw_forecasts

    options.write_output(path, draw_forecasts(forecasters, path.suffix[1:].lower()))
    if batteries > len(forecasters):
        log.warning("drew the first %d batteries; choose others with --battery", len(forecasters))
