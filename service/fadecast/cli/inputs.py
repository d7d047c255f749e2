"""The PATH argument and the flags that every command which reads files shares."""

import functools
import inspect
import logging
import math
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import typer

from fadecast.cli import ratings
from fadecast.cli.options import amount, moment, with_settings
from fadecast.errors import FadecastError

if TYPE_CHECKING:
    from fadecast.engine.telemetry import Sample
    from fadecast.messages import Measurement, Unit
    from fadecast_replay.reading import ReadOptions, Recording, Upload
    from fadecast_replay.reading.options import SampleRow

_SECONDS_BETWEEN_REPORTS = 2.0
_SETTINGS = (
    "rated_ah", "rated_wh", *ratings.THRESHOLDS, "full_v", "empty_v", "soc_is_counted", "kind",
    "in_service", "rated_life", "rated_life_percent", "warranty_years", "warranty_percent",
    "warranty_cycles", "cost",
)  # fmt: skip

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    """The files that a command was given. Each field is one of its parameters."""

    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="PATH...", help="Files, folders or .zip downloads."),
    ] = None
    rated_ah: Annotated[float | None, amount("AH", "The capacity that counts as 100%.")] = None
    eol_ah: Annotated[float | None, amount("AH", "The capacity at which life ends.")] = None
    eol_percent: Annotated[
        float | None, amount("PERCENT", "The same, in percent of the rating.")
    ] = None
    rated_wh: Annotated[float | None, amount("WH", "The rating, for readings in energy.")] = None
    eol_wh: Annotated[float | None, amount("WH", "The energy at which life ends.")] = None
    full_v: Annotated[float | None, amount("V", "For telemetry: the voltage when full.")] = None
    empty_v: Annotated[float | None, amount("V", "The voltage when empty.")] = None
    soc_is_counted: Annotated[
        bool | None,
        typer.Option(
            "--soc-is-counted", help="For telemetry: the state of charge is only counted charge."
        ),
    ] = None
    kind: Annotated[
        Literal["lab", "vehicle", "storage", "portable"] | None,
        typer.Option(case_sensitive=False, help="What the batteries are used for."),
    ] = None
    in_service: Annotated[
        str | None, typer.Option(metavar="DATE", help="When days start to count.")
    ] = None
    rated_life: Annotated[float | None, amount("AGE", "The maker's life, in cycles or days.")] = (
        None
    )
    rated_life_percent: Annotated[
        float | None, amount("PERCENT", "The health that it is stated to. Default: 80.")
    ] = None
    warranty_years: Annotated[float | None, amount("YEARS", "The warranty's term.")] = None
    warranty_percent: Annotated[
        float | None, amount("PERCENT", "The health that the warranty promises.")
    ] = None
    warranty_cycles: Annotated[float | None, amount("N", "Cycles that end the term sooner.")] = None
    cost: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="What a replacement costs.")
    ] = None
    battery: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this battery. Repeatable.")
    ] = None
    until: Annotated[
        float | None, typer.Option(metavar="AGE", help="Only up to this age, inclusive.")
    ] = None
    skip_bad: Annotated[
        bool | None,
        typer.Option("--skip-bad", help="Name and pass over a file that would be refused."),
    ] = None
    battery_column: Annotated[
        str | None,
        typer.Option(metavar="HEADER", help="The column that names batteries, or several: A,B."),
    ] = None
    age_column: Annotated[
        str | None,
        typer.Option(metavar="HEADER", help="The column of a table with cycles, days or dates."),
    ] = None
    capacity_column: Annotated[
        str | None, typer.Option(metavar="HEADER", help="The column of a table with the capacity.")
    ] = None
    capacity_unit: Annotated[
        Literal["Ah", "mAh", "Wh", "mWh", "kWh", "percent", "fraction"] | None,
        typer.Option(case_sensitive=False, help="For a column whose header names no unit."),
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        typer.Option(case_sensitive=False, help="For dates such as 01/02/2024."),
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None,
        typer.Option(case_sensitive=False, help="The decimal mark, for numbers such as 1,234."),
    ] = None
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="For text in a code page, such as cp1251.")
    ] = None

    def __post_init__(self) -> None:
        ratings.check_flags(self.settings)

    @property
    def settings(self) -> dict[str, Any]:
        """The batteries' settings that were given as flags, by their names in a message."""
        given = {name: getattr(self, name) for name in _SETTINGS}
        given["in_service"] = None if self.in_service is None else moment(str(self.in_service))
        return {name: each for name, each in given.items() if not (each is None or each is False)}

    def read(self, unit: "Unit | None" = None, signals: Sequence[str] = ()) -> "list[Recording]":
        """At least one battery, each with a measurement or more.

        `--until` counts in `unit`. The columns named in `signals` are read where a table has them.
        """
        from fadecast_replay.reading import read_paths

        with _Progress() as progress:
            recordings = read_paths(self.paths or [], self._options(unit, signals), progress.note)
        ratings.check_scale(recordings, self.settings)
        ratings.check_warranty(recordings, self.settings, unit)
        return recordings

    def samples(self) -> "list[tuple[str, Iterable[Sample]]]":
        """Each battery's telemetry, up to `--until` days. It can be gone through more than once."""
        from fadecast.cli.samples import BatterySamples
        from fadecast_replay.reading import read_paths

        options = replace(self._options(), keep_samples=True)
        with _Progress() as progress:
            recordings = read_paths(self.paths or [], options, progress.note)
        if without := [each.battery for each in recordings if not each.samples]:
            if len(without) == len(recordings):
                raise FadecastError(
                    f"{without[0]} has no telemetry; give a table with the columns time, "
                    "current_a, and voltage_v or soc_percent"
                )
            log.warning("skipped %d without telemetry, such as %s", len(without), without[0])
        found = [each for each in recordings if each.samples]
        return [(each.battery, BatterySamples(each.samples, self.until)) for each in found]

    def _estimate(self, rows: "Iterable[SampleRow]") -> "tuple[list[Measurement], str | None]":
        from fadecast.cli.samples import estimate

        return estimate(rows, self.settings)

    def _options(self, unit: "Unit | None" = None, signals: Sequence[str] = ()) -> "ReadOptions":
        from fadecast_replay.reading import ReadOptions

        if self.until is not None and (math.isnan(self.until) or self.until < 0):
            raise FadecastError(f"--until is {self.until:g}; give an age of zero or more")
        return ReadOptions(
            batteries=tuple(self.battery or ()),
            until=self.until,
            unit=unit,
            signals=tuple(signals),
            battery_column=self.battery_column,
            age_column=self.age_column,
            capacity_column=self.capacity_column,
            capacity_unit=self.capacity_unit,
            date_order=self.date_order,
            decimal=self.decimal,
            encoding=self.encoding,
            empty_v=self.empty_v,
            is_telemetry=bool(self.full_v or self.soc_is_counted),
            skip_bad=bool(self.skip_bad),
            estimate=self._estimate,
        )


def read_upload(
    name: str,
    content: bytes,
    options: Mapping[str, Any],
    most_unpacked_bytes: int,
    unit: "Unit | None" = None,
    signals: Sequence[str] = (),
) -> "Upload":
    """Reads a file as a command would. `options` are the flags, by their names in `Inputs`."""
    from fadecast_replay import reading

    inputs = Inputs(**options)
    upload = reading.read_upload(name, content, inputs._options(unit, signals), most_unpacked_bytes)
    ratings.check_scale(upload.recordings, inputs.settings)
    return upload._replace(recordings=with_settings(upload.recordings, **inputs.settings))


class _Progress(threading.Thread):
    """Says how far a read has come every few seconds, also in the midst of one long file."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self._finished = threading.Event()
        self._doing = "listing the files"

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self.join()

    def note(self, done: int, total: int) -> None:
        self._doing = f"reading file {min(done + 1, total)} of {total}"

    def run(self) -> None:
        while not self._finished.wait(_SECONDS_BETWEEN_REPORTS):
            log.info("%s", self._doing)


def reads_paths(command: Callable[..., Any]) -> Callable[..., Any]:
    """Gives a command PATH and the shared flags. It gets them as its first parameter, `inputs`."""
    return _with_inputs(command, paths_required=True)


def may_read_paths(command: Callable[..., Any]) -> Callable[..., Any]:
    """The same, for a command that also runs without a PATH: `inputs.paths` is then empty."""
    return _with_inputs(command, paths_required=False)


def _with_inputs(command: Callable[..., Any], paths_required: bool) -> Callable[..., Any]:
    paths, *flags = inspect.signature(Inputs).parameters.values()
    if paths_required:
        paths = paths.replace(default=inspect.Parameter.empty)
    _, *own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (paths, *own, *flags)]

    @functools.wraps(command)
    def run(**arguments: Any) -> Any:
        inputs = Inputs(**{each.name: arguments.pop(each.name) for each in (paths, *flags)})
        return command(inputs, **arguments)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
