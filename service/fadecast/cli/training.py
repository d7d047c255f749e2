"""What `fit` and `evaluate` share: cells from files, and progress while they are learned from."""

import logging
import time
from collections.abc import Sequence
from statistics import median
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from fadecast.cli import ratings
from fadecast.cli.inputs import Inputs
from fadecast.cli.options import assignments
from fadecast.errors import FadecastError

if TYPE_CHECKING:
    from fadecast.engine.method import Training
    from fadecast.learning.signal_gains import Gain
    from fadecast_replay.reading import Recording

UnitFlag = Annotated[
    Literal["cycle", "day"] | None,
    typer.Option(help="What age counts. Default: cycles if every cell has them, else days."),
]
MethodOptions = Annotated[
    list[str] | None, typer.Option(metavar="KEY=VALUE", help="An option of the method. Repeatable.")
]
SignalFlags = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="Also learn from this column. Repeatable."),
]

_SECONDS_BETWEEN_REPORTS = 2.0

log = logging.getLogger(__name__)


def read_training(
    inputs: Inputs, unit: UnitFlag, options: MethodOptions, columns: SignalFlags
) -> "Training":
    chosen = assignments("--option", options)
    signals = _checked(inputs.settings, columns or ())  # before the files take their time
    ratings.check_threshold(inputs.settings)
    return training_from(inputs.read(unit, signals), inputs.settings, unit, chosen, signals)


def _checked(settings: ratings.Settings, columns: Sequence[str]) -> list[str]:
    """The names of the signals."""
    from fadecast.messages import MAX_SIGNALS
    from fadecast_replay.reading.signals import signal_name

    if settings.keys().isdisjoint(ratings.THRESHOLDS):
        raise FadecastError("no end of life is set; give --eol-ah, --eol-percent or --eol-wh")
    signals = list(dict.fromkeys(map(signal_name, columns)))
    if len(signals) > MAX_SIGNALS:
        raise FadecastError(f"--signal names {len(signals)} columns; give at most {MAX_SIGNALS}")
    return signals


def training_from(
    recordings: "list[Recording]",
    settings: ratings.Settings,
    unit: UnitFlag,
    chosen: dict[str, str],
    columns: Sequence[str],
) -> "Training":
    """`chosen` are the method's options."""
    from fadecast.engine.method import Training
    from fadecast.learning.fit import cell_from
    from fadecast_replay.reading.signals import check_signals

    signals = _checked(settings, columns)
    check_signals(recordings, signals)
    if unit is None:
        counted = all(m.cycle is not None for each in recordings for m in each.measurements)
        unit = "cycle" if counted else "day"
    in_wh = bool(settings.get("rated_wh") or settings.get("eol_wh")) or any(
        m.capacity_wh and not m.capacity_ah for each in recordings for m in each.measurements
    )
    rated = [_rating(each, settings, "rated_wh" if in_wh else "rated_ah") for each in recordings]
    cells = [
        cell_from(each.battery, each.measurements, unit, own, signals, "Wh" if in_wh else "Ah")
        for each, own in zip(recordings, rated, strict=True)
    ]
    usual, eol = median(rated), settings.get("eol_ah") or settings.get("eol_wh")
    eol_health = eol / usual if eol else settings["eol_percent"] / 100
    return Training(
        cells, unit, usual, eol_health, chosen, _Progress().report, signals, "Wh" if in_wh else "Ah"
    )


def _rating(recording: "Recording", settings: ratings.Settings, name: str) -> float:
    """The flag's, or else the design capacity that the file gives."""
    in_file = (getattr(each, name) for each in reversed(recording.measurements))
    rated: float | None = settings.get(name) or next(filter(None, in_file), None)
    if rated is None:
        raise FadecastError(
            f"{recording.battery} has no rating; give {ratings.flag(name)}, "
            "the capacity that counts as 100%"
        )
    return rated


class _Progress:
    """A line at the start, and then one every few seconds."""

    def __init__(self) -> None:
        self._next_report = 0.0

    def report(self, doing: str, finished: float) -> None:
        if time.monotonic() >= self._next_report:
            self._next_report = time.monotonic() + _SECONDS_BETWEEN_REPORTS
            log.info("%3.0f%% %s", 100 * finished, doing)


def aligned(rows: list[list[str]]) -> str:
    """A label on the left of each row, and its figures flush right."""
    label_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "   ".join([label.ljust(label_width), *map(str.rjust, values, widths)])
        for label, *values in rows
    )


def signals_table(gains: "dict[str, Gain]") -> str:
    from fadecast.learning.signal_gains import EXPLANATION, gain_rows

    return f"{aligned(gain_rows(gains))}\n{EXPLANATION}"
