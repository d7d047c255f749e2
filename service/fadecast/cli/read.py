"""`fadecast read`: prints the measurements in files."""

import csv
import json
import sys
from collections.abc import Iterable
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from fadecast.cli.inputs import Inputs, reads_paths
from fadecast.cli.options import with_settings

if TYPE_CHECKING:
    from fadecast_replay.reading import Recording

_IF_PRESENT = ("soh_percent", "capacity_wh", "capacity_sd_ah", "rated_ah", "rated_wh")


@reads_paths
def command(
    inputs: Inputs,
    signal: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Also read this column of a table. Repeatable."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print whole measurements, one to a line.")
    ] = False,
) -> None:
    """Print the measurements in files as CSV. What it prints can be read again as a PATH."""
    from fadecast_replay.reading.signals import check_signals, signal_name

    signals = [signal_name(title) for title in signal or ()]
    recordings = inputs.read(signals=signals)
    check_signals(recordings, signals)
    (_print_json_lines if as_json else _print_csv)(with_settings(recordings, **inputs.settings))


def _print_json_lines(recordings: "list[Recording]") -> None:
    for recording in recordings:
        for measurement in recording.measurements:
            fields = measurement.model_dump(mode="json", exclude_none=True)
            ages = {name: _plain(fields[name]) for name in ("cycle", "day") if name in fields}
            print(json.dumps({"battery": recording.battery, **ages, **fields, **ages}))


def _print_csv(recordings: "list[Recording]") -> None:
    from fadecast.messages import SettingsChange
    from fadecast_replay.reading.formats.export import FIRST, as_text, signal_title

    def cell(value: object) -> object:
        if isinstance(value, datetime):
            return value.isoformat().replace("+00:00", "Z")
        return as_text(value) if isinstance(value, str) else value

    def present(names: Iterable[str]) -> list[str]:
        return [name for name in names if any(getattr(m, name) is not None for m in everything)]

    everything = [each for recording in recordings for each in recording.measurements]
    fields = [*FIRST[3:], *present(_IF_PRESENT)]
    settings = present(name for name in SettingsChange.model_fields if name not in fields)
    signals = list(dict.fromkeys(name for each in everything for name in each.signals or ()))
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*FIRST[:3], *fields, *map(signal_title, signals), *settings])
    for recording in recordings:
        for each in recording.measurements:
            row = [recording.battery, _plain(each.cycle), _plain(each.day)]
            values = [getattr(each, name) for name in fields]
            values += [(each.signals or {}).get(name) for name in signals]
            values += [getattr(each, name) for name in settings]
            writer.writerow([*row, *map(cell, values)])


def _plain(age: float | None) -> float | None:
    """Cycle 3 rather than 3.0."""
    return int(age) if age is not None and age.is_integer() else age
