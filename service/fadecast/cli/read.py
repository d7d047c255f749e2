"""`fadecast read`: prints the measurements in files."""

import csv
import json
import sys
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
    # Every cell is an id, a name that starts with a letter, a time or a number: none is a formula.
    everything = [each for recording in recordings for each in recording.measurements]
    fields = ["capacity_ah"]
    fields += [name for name in _IF_PRESENT if any(getattr(each, name) for each in everything)]
    header = ["battery", "cycle", "day", "time", *fields]
    named = dict.fromkeys(name for each in everything for name in each.signals or ())
    signals = [name for name in named if name not in header]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(header + signals)
    for recording in recordings:
        for each in recording.measurements:
            time = each.time and each.time.isoformat().replace("+00:00", "Z")
            row = [recording.battery, _plain(each.cycle), _plain(each.day), time]
            row += [getattr(each, name) for name in fields]
            writer.writerow(row + [(each.signals or {}).get(name) for name in signals])


def _plain(age: float | None) -> float | None:
    """Cycle 3 rather than 3.0."""
    return int(age) if age is not None and age.is_integer() else age
