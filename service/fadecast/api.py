"""`read` and `fit` for Python: the commands' own code, with keywords for flags."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_type_hints

from pydantic import TypeAdapter, ValidationError

from fadecast.cli import ratings
from fadecast.cli.inputs import Inputs
from fadecast.cli.options import with_settings
from fadecast.errors import FadecastError, RejectedError
from fadecast.messages import Measurement, SettingsChange, Unit
from fadecast.outlook.rows import Row, rows_of
from fadecast.payloads import validated
from fadecast_replay.reading import Recording
from fadecast_replay.reading.signals import check_signals, signal_name

if TYPE_CHECKING:
    from fadecast.engine.profile import Profile

_FLAG = re.compile(r"(?<![\w/'\"-])--([a-z]+(?:-[a-z]+)*)")


def read(
    *paths: str | PathLike[str], signal: str | Sequence[str] = (), **options: Any
) -> dict[str, list[Measurement]]:
    """Each battery's measurements, by its id. The options are the flags of `fadecast read`."""
    if not paths or not all(isinstance(each, str | PathLike) for each in paths):
        raise FadecastError("give one path or more, as in read('cells/') or read(*paths)")
    with _in_keywords():
        inputs = _inputs([Path(each).expanduser() for each in paths], options)
        names = [signal_name(each) for each in _listed(signal)]
        recordings = inputs.read(None, names)
        check_signals(recordings, names)
    return {e.battery: e.measurements for e in with_settings(recordings, **inputs.settings)}


def fit(
    batteries: Mapping[str, Iterable[Row] | Any],
    *,
    rated_ah: float | None = None,
    eol_ah: float | None = None,
    eol_percent: float | None = None,
    rated_wh: float | None = None,
    eol_wh: float | None = None,
    unit: Unit | None = None,
    method: str = "fleet",
    option: Mapping[str, object] | None = None,
    signal: str | Sequence[str] = (),
    credit: str = "",
) -> "Profile":
    """Learns a profile as `fadecast fit` does, from each battery's measurements or data frame."""
    from fadecast.cli.training import training_from
    from fadecast.engine.method import method_named
    from fadecast.learning.fit import fit_profile

    if not (isinstance(batteries, Mapping) and batteries):
        raise FadecastError("give a dictionary from each battery's id to its rows, as read does")
    if unit not in (None, "cycle", "day"):
        raise FadecastError(f"unit is {unit!r}; give 'cycle' or 'day'")
    sizes = {"rated_ah": rated_ah, "eol_ah": eol_ah, "eol_percent": eol_percent}
    with _in_keywords():
        method_named(method)
        settings = _inputs(None, sizes | {"rated_wh": rated_wh, "eol_wh": eol_wh}).settings
        signals = _listed(signal)
        recordings = [_recording(str(id), rows, signals) for id, rows in batteries.items()]
        ratings.check_threshold(settings)
        ratings.check_scale(recordings, settings)
        chosen = {key: str(value) for key, value in (option or {}).items()}
        training = training_from(recordings, settings, unit, chosen, signals)
        return fit_profile(training, method, credit)


def _inputs(paths: list[Path] | None, options: Mapping[str, Any]) -> Inputs:
    """Checks what the command line would have, as it parsed them."""
    checked = {}
    for name, value in options.items():
        if name not in _types():
            known = ", ".join(["signal", *_types()])
            raise FadecastError(f"there is no option {name!r}; choose from {known}")
        if name == "battery" and value is not None:
            value = _listed(value)
        elif name.endswith("_column") or name == "in_service":
            value = value and str(value)
        try:
            checked[name] = TypeAdapter(_types()[name]).validate_python(value)
        except ValidationError as error:
            wanted = error.errors()[0]["msg"].removeprefix("Input ")
            raise FadecastError(f"{name} is {value!r}, but {wanted}") from None
    inputs = Inputs(paths, **checked)
    validated(SettingsChange, inputs.settings)
    return inputs


@cache
def _types() -> dict[str, Any]:
    hints = get_type_hints(Inputs)
    return {each.name: hints[each.name] for each in fields(Inputs) if each.name != "paths"}


def _recording(battery: str, rows: Iterable[Row] | Any, signals: Sequence[str]) -> Recording:
    measurements = []
    for index, row in enumerate(rows_of(rows, signals)):
        try:
            measurements.append(
                row if isinstance(row, Measurement) else validated(Measurement, row)
            )
        except RejectedError as error:
            raise FadecastError(f"{battery}, row {index}: {error.reason}") from None
    if not measurements:
        raise FadecastError(f"{battery} has no rows; leave it out")
    return Recording(battery, measurements)


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


@contextmanager
def _in_keywords() -> Iterator[None]:
    """A refusal's advice names --rated-ah, which here is rated_ah."""
    try:
        yield
    except FadecastError as error:
        reason = _FLAG.sub(lambda found: found[1].replace("-", "_"), str(error))
        raise FadecastError(reason) from None
