"""Flags that several commands share, and the checks on them."""

import math
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fadecast.cli.ratings import THRESHOLDS
from fadecast.errors import FadecastError

if TYPE_CHECKING:
    from fadecast_replay.reading import Recording

# Taking these from fadecast.mqtt.broker would make every --help wait for paho.
DEFAULT_BROKER, DEFAULT_PREFIX = "mqtt://127.0.0.1:1883", "fadecast"
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".mat", ".jsonl", ".zip")


def _number(
    parameter: typer.CallbackParam, value: float | None, least: float, wanted: str
) -> float | None:
    if value is not None and not (math.isfinite(value) and least <= value <= 1e9):
        raise FadecastError(f"{parameter.opts[-1]} is {value:g}; give {wanted}, up to 1e9")
    return value


def positive(parameter: typer.CallbackParam, value: float | None) -> float | None:
    return _number(parameter, value, 1e-9, "a number above zero")


def not_negative(parameter: typer.CallbackParam, value: float | None) -> float | None:
    return _number(parameter, value, 0, "zero or more")


def share(parameter: typer.CallbackParam, value: float) -> float:
    if not 0 <= value <= 1:
        raise FadecastError(f"{parameter.opts[-1]} is {value:g}; give 0 to 1, such as 0.05 for 5%")
    return value


def moment(text: str) -> datetime:
    """For --in-service. Without a zone it is UTC, as in a message."""
    with suppress(ValueError, OverflowError):
        given = datetime.fromisoformat(text)
        given = given.astimezone(UTC) if given.tzinfo else given.replace(tzinfo=UTC)
        if 1900 <= given.year < 3000:
            return given
    raise FadecastError(f"--in-service is {text!r}; give a date such as 2024-03-01, year first")


def amount(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, callback=positive, help=meaning)


ProfileToLoad = Annotated[
    str, typer.Option(metavar="NAME|FILE", help="A built-in profile, or one that fit wrote.")
]
BrokerUrl = Annotated[
    str,
    typer.Option(metavar="URL", envvar="FADECAST_BROKER", help="mqtt[s]:// or ws[s]://HOST:PORT"),
]
Prefix = Annotated[
    str, typer.Option(metavar="TEXT", envvar="FADECAST_PREFIX", help="The start of every topic.")
]


def assignments(flag: str, texts: Iterable[str] | None) -> dict[str, str]:
    """The values of a repeated flag that takes KEY=VALUE."""
    found = {}
    for text in texts or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise FadecastError(f"{flag} is {text!r}; write it as KEY=VALUE")
        found[key] = value
    return found


def check_output(path: Path, inputs: Iterable[Path] | None) -> None:
    """Refuses a file that cannot or must not be written, before the work is done."""
    if path.is_dir():
        raise FadecastError(f"{path} is a folder; give the name of a file to write")
    if not path.parent.is_dir():
        raise FadecastError(f"cannot write {path}: there is no folder {path.parent}; create it")
    if path.resolve() in {each.resolve() for each in inputs or ()}:
        raise FadecastError(f"{path} is also one of the files to read; write to another")
    # In `-o *.csv`, the first of the files becomes the output.
    if path.suffix.lower() in _DATA_SUFFIXES and path.is_file():
        raise FadecastError(f"{path} looks like data, which would be lost; write to another file")
    if not os.access(path.parent, os.W_OK):
        raise FadecastError(f"cannot write in {path.parent}; choose a folder that you may write in")


def write_output(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise FadecastError(f"cannot write {path}: {error.strerror}; choose another file") from None


def settings_from(**flags: Any) -> dict[str, Any]:
    """The settings that were given, as an update to a measurement. They win over a file's."""
    given = {name: value for name, value in flags.items() if value is not None}
    return given if given.keys().isdisjoint(THRESHOLDS) else dict.fromkeys(THRESHOLDS) | given


def with_settings(recordings: "list[Recording]", **flags: Any) -> "list[Recording]":
    """Every measurement carries them, as any one may be lost or overtaken on its way."""
    if not (given := settings_from(**flags)):
        return recordings
    return [
        replace(each, measurements=[m.model_copy(update=given) for m in each.measurements])
        for each in recordings
    ]
