"""NASA's two kinds of `.mat` file: the aging tests, and the random walks."""

import io
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat

from fadecast.errors import FadecastError
from fadecast.messages import Measurement
from fadecast_replay.reading.findings import Finding, Series
from fadecast_replay.reading.formats.matlab_checks import check_elements
from fadecast_replay.reading.formats.nasa_cycles import (
    CURVES,
    Operation,
    discharge_signals,
    measure,
    start_time,
)
from fadecast_replay.reading.logs.blocks import Floats
from fadecast_replay.reading.logs.measures import CurveChanges
from fadecast_replay.reading.refusals import NotBatteryDataError, damaged
from fadecast_replay.reading.sources import Source
from fadecast_replay.reading.tables.dates import readings_of


def read(source: Source, content: bytes) -> list[Finding]:
    if content.startswith(b"MATLAB 7.3"):
        raise FadecastError(f"{source.label} is a version 7.3 file; save it in MATLAB with -v7")
    check_elements(source.label, content)
    cells = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            file: Any = io.BytesIO(content)  # SciPy's stubs know only paths
            for name, variable in loadmat(file, squeeze_me=True).items():
                if "cycle" in _fields(variable):
                    cells[name] = measure(source.label, _operations(_records(variable, "cycle")))
                elif "step" in _fields(variable):
                    cells[name] = list(_reference_discharges(_records(variable, "step")))
    except Exception as error:  # SciPy raises whatever the bytes happen to trip
        raise damaged(source.label, error) from None
    if not cells:
        raise NotBatteryDataError(
            f"{source.label} is neither a NASA aging nor a random-walk file; "
            "export its capacities as a table"
        )
    found: list[Finding] = []
    for variable, measurements in cells.items():
        name = variable if len(cells) > 1 else source.stem
        if measurements:
            # NASA's download holds some cells twice, under the same name.
            found.append(
                Series(source, name, measurements, named_inside=name == variable, kind="lab")
            )
    if not found:
        raise NotBatteryDataError(
            f"{source.label} holds no whole discharge with a capacity; check that it is complete"
        )
    return found


def _fields(value: Any) -> tuple[str, ...]:
    return (value.dtype.names or ()) if isinstance(value, np.ndarray | np.void) else ()


def _records(struct: Any, field: str) -> list[Any]:
    """A struct array of one loads as a scalar, and a cell array holds its structs wrapped."""
    return [_unwrapped(each) for each in np.ravel(_unwrapped(struct)[field])]


def _unwrapped(struct: Any) -> Any:
    return struct.ravel()[0] if isinstance(struct, np.ndarray) and struct.size else struct


def _vector(value: Any) -> Floats:
    """One sample loads as a scalar, and an empty or zero value as bytes."""
    return np.ravel(np.real(value)).astype(np.float64)


def _operations(cycles: list[Any]) -> Iterator[Operation]:
    for cycle in cycles:
        kind, data = str(cycle["type"]).strip(), _unwrapped(cycle["data"])
        fields = _fields(data)
        names = CURVES if kind == "charge" or set(CURVES) <= set(fields) else CURVES[:1]
        curves = [_vector(data[name]) for name in names if name in fields]
        whole = len(curves) == len(names) and len({len(each) for each in curves}) == 1
        capacity = _vector(data["Capacity"]) if "Capacity" in fields else np.empty(0)
        start = start_time(_vector(cycle["time"]).tolist()) if "time" in _fields(cycle) else None
        capacity_ah = float(capacity[0]) if capacity.size else math.nan
        parts = [_vector(data[name]) for name in ("Re", "Rct") if name in fields]
        ohms = float(np.concatenate(parts).sum()) if len(parts) == 2 else math.nan
        yield Operation(kind, start, capacity_ah, np.column_stack(curves) if whole else None, ohms)


def _reference_discharges(steps: list[Any]) -> Iterator[Measurement]:
    changes = CurveChanges()
    for step in steps:
        if str(step["comment"]) != "reference discharge":
            continue
        seconds, amps = _vector(step["time"]), _vector(step["current"])
        sound = np.isfinite(seconds) & np.isfinite(amps)
        capacity_ah = float(np.trapezoid(amps[sound], seconds[sound])) / 3600
        if capacity_ah >= 1e-9:
            date = str(step["date"]) if "date" in _fields(step) else ""
            time = readings_of([date], "dmy")["dmy"][0]
            day = float(seconds[sound][0]) / 86400
            others = [_vector(step[n]) for n in ("voltage", "temperature") if n in _fields(step)]
            found = {}
            if [len(each) for each in others] == [len(amps)] * 2:
                samples = np.column_stack([seconds, others[0], -amps, others[1]])
                found = discharge_signals(samples, changes)
            yield Measurement(
                day=day, time=time, capacity_ah=round(capacity_ah, 9), signals=found or None
            )
