"""`fadecast forecast`"""

import json
import logging
import re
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
    from fadecast.outlook.what_if import WhatIf
    from fadecast_replay.reading import Recording

_MOST_PLOTTED = 12
_PLOT_FORMATS = (".png", ".svg", ".pdf")

log = logging.getLogger(__name__)


def _condition(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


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
    temperature_c: Annotated[
        float | None, _condition("DEGREES", "What if it were kept this warm from now on.")
    ] = None,
    soc_percent: Annotated[
        float | None, _condition("PERCENT", "What if it were kept this full, on average.")
    ] = None,
    now_temperature_c: Annotated[
        float | None, _condition("DEGREES", "How warm it is today. Default: its temperature_c.")
    ] = None,
    now_soc_percent: Annotated[
        float | None, _condition("PERCENT", "How full it is today. Default: its mean_soc_percent.")
    ] = None,
) -> int:
    """Forecast from files with the daemon's engine, without a broker."""
    from fadecast.engine.forecaster import Forecaster
    from fadecast.engine.profile import Profile
    from fadecast.outlook.what_if import SIGNALS, WhatIf

    what_if = WhatIf(temperature_c, soc_percent, now_temperature_c, now_soc_percent)
    _check(what_if, every)
    if plot is not None:
        options.check_output(plot, inputs.paths)
        if plot.suffix.lower() not in _PLOT_FORMATS:
            raise FadecastError(f"cannot draw {plot}; end its name in .png, .svg or .pdf")
    loaded = Profile.load(profile)
    ratings.check_threshold(inputs.settings, loaded)
    signals = dict.fromkeys([*loaded.signals, *(SIGNALS if what_if.asked else ())])
    recordings = inputs.read(loaded.unit, list(signals))
    ratings.check_profile(recordings, inputs.settings, loaded)
    dated = any(m.time or m.in_service for each in recordings for m in each.measurements)
    layout = table.Layout(max(len(each.battery) for each in recordings), dated)
    settings = options.settings_from(
        profile=loaded.name, warn_within=warn_within, **inputs.settings
    )
    headed, answered = as_json, True
    plotted: list[Forecaster] = []
    for recording in recordings:
        forecaster = Forecaster(loaded, recording.battery)
        for forecast in forecasts_of(forecaster, recording, settings, every):
            if not headed:
                print(layout.heading())
                headed = True
            if what_if.asked:
                answered &= _print_what_if(forecaster, forecast, what_if, layout, as_json)
            else:
                print(forecast.model_dump_json() if as_json else layout.row(forecast))
        if plot is not None and len(plotted) < _MOST_PLOTTED:
            plotted.append(forecaster)
    if plot is not None:
        _draw(plotted, len(recordings), plot, what_if)
    return 0 if answered else 2


def _check(what_if: "WhatIf", every: bool) -> None:
    try:
        what_if.check()
    except FadecastError as error:
        raise FadecastError(_with_flags(error, what_if)) from None
    if not what_if.asked and any(each is not None for each in what_if):
        raise FadecastError("nothing is to change; give --temperature-c or --soc-percent too")
    if what_if.asked and every:
        raise FadecastError("a what-if starts from the last reading; leave out --every")


def _with_flags(error: FadecastError, what_if: "WhatIf") -> str:
    names = rf"\b({'|'.join(what_if._fields)})\b"
    return re.sub(names, lambda found: ratings.flag(found[0]), str(error))


def _print_what_if(
    forecaster: "Forecaster",
    forecast: "Forecast",
    what_if: "WhatIf",
    layout: table.Layout,
    as_json: bool,
) -> bool:
    """Prints the forecast as it is, with the answer. One refusal does not stop the others."""
    from fadecast.outlook.forecaster import life_of
    from fadecast.outlook.what_if import QuestionError

    try:
        life = life_of(forecaster, what_if)
    except QuestionError as error:
        life = None
        log.error("%s: %s", forecast.battery, _with_flags(error, what_if))
    if as_json:
        answer = {"what_if": life and life.model_dump(mode="json")}
        print(json.dumps(forecast.model_dump(mode="json") | answer, separators=(",", ":")))
    else:
        print(layout.row(forecast))
        if life:
            print(layout.what_if_row(forecast, life))
    return life is not None


def forecasts_of(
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


def _draw(forecasters: "list[Forecaster]", batteries: int, path: Path, what_if: "WhatIf") -> None:
    from fadecast.learning.plots import draw_forecasts

    options.write_output(path, draw_forecasts(forecasters, path.suffix[1:].lower(), what_if))
    if batteries > len(forecasters):
        log.warning("drew the first %d batteries; choose others with --battery", len(forecasters))
