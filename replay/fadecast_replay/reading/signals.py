"""Names signals, and checks that the files hold those that were asked for."""

import re
from collections.abc import Sequence

from fadecast.errors import FadecastError
from fadecast.messages import MAX_SIGNALS, SIGNAL_NAME
from fadecast_replay.reading.findings import Recording
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.tables.header import Header
from fadecast_replay.reading.tables.table import Table

MEAN_VOLTAGE = "mean_discharge_voltage_v"
CHARGE_TIME = "charge_time_s"
TEMPERATURE = "temperature_c"
RESISTANCE = "resistance_ohm"
CURVE_CHANGE = "discharge_curve_change_ah"
STANDARD = (MEAN_VOLTAGE, CHARGE_TIME, TEMPERATURE, RESISTANCE, CURVE_CHANGE)

_NAMES_LISTED = 40

log = Notes(__name__)


def signal_name(title: str) -> str:
    """The title itself if a signal may be called so, and else such as `temperature_c`."""
    if SIGNAL_NAME.fullmatch(title):
        return title
    name = "_".join(re.findall(r"[^\W_]+", title.casefold()))
    name = re.sub(r"[^a-z0-9_]", lambda letter: f"u{ord(letter[0]):x}", name)
    return (name if name[:1].isalpha() else f"signal_{name}")[:64]


def signal_columns(header: Header, wanted: Sequence[str]) -> dict[str, int]:
    """Those that were asked for, and those with the very name of a standard one."""
    titles, names = header.titles, [signal_name(title).casefold() for title in header.titles]
    found = {name: names.index(name.casefold()) for name in wanted if name.casefold() in names}
    found |= {name: titles.index(name) for name in (*wanted, *STANDARD) if name in titles}
    return dict(list(found.items())[:MAX_SIGNALS])


def in_table(table: Table) -> dict[str, list[float]]:
    columns = signal_columns(table.header, table.options.signals)
    return {name: table.numbers(column) for name, column in columns.items()}


def check_signals(recordings: list[Recording], wanted: Sequence[str]) -> None:
    held = [
        {name for each in recording.measurements for name in each.signals or ()}
        for recording in recordings
    ]
    for name in wanted:
        having = sum(name in names for names in held)
        if not having:
            tables = [each for each in recordings if "current_a" not in each.columns]
            titles = [title for each in tables for title in each.titles if title]
            there = list(dict.fromkeys([*titles, *sorted(set().union(*held))]))
            listed = ", ".join(repr(title[:64]) for title in there[:_NAMES_LISTED])
            raise FadecastError(
                f"the files hold no numbers under {name!r}; "
                + (f"give --signal one of {listed}" if there else "leave out --signal")
            )
        if having < len(recordings):
            log.warning("only %d of %d batteries have the signal %s", having, len(held), name)
