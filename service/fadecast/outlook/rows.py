"""Takes the rows of a list or of a data frame as the fields of measurements."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from fadecast.errors import FadecastError
from fadecast.messages import Measurement

Row = Measurement | Mapping[str, Any]


def rows_of(rows: Iterable[Row] | Any, signals: Iterable[str]) -> Iterator[Row]:
    """In a dictionary or a frame, an empty cell is left out and a column of `signals` is one."""
    if isinstance(rows, str | bytes | Mapping | Measurement):
        raise FadecastError(
            f"the rows are one {type(rows).__name__}; give a list of measurements or dictionaries, "
            "or a data frame"
        )
    signals = set(signals)
    for row in _records(rows):
        if not isinstance(row, Mapping):
            yield row
            continue
        cells = {name: _plain(value) for name, value in row.items() if not _is_missing(value)}
        if own := {name: cells[name] for name in signals if name in cells}:
            given = cells.get("signals", {})
            cells["signals"] = own | dict(given) if isinstance(given, Mapping) else given
        yield cells


def _records(rows: Any) -> Iterable[Any]:
    """Frames are known by their methods, so that none of their libraries is imported."""
    if hasattr(rows, "to_dicts"):  # Polars
        return list(rows.to_dicts())
    if hasattr(rows, "to_pylist"):  # Arrow
        return list(rows.to_pylist())
    if hasattr(rows, "columns") and hasattr(rows, "reset_index"):  # pandas
        if rows.index.name is None and rows.index.dtype.kind == "M":
            rows = rows.rename_axis("time")
        in_index = [name for name in rows.index.names if name and name not in rows.columns]
        return list((rows.reset_index(in_index) if in_index else rows).to_dict("records"))
    if names := getattr(getattr(rows, "dtype", None), "names", None):  # NumPy
        return [dict(zip(names, row, strict=True)) for row in rows]
    if not isinstance(rows, Iterable):
        raise FadecastError(f"a {type(rows).__name__} holds no rows; give a list or a data frame")
    return rows


def _is_missing(value: object) -> bool:
    """None, NaN, and pandas' NaT and NA."""
    return value is None or (not isinstance(value, str) and str(value) in ("nan", "NaT", "<NA>"))


def _plain(value: Any) -> Any:
    """NumPy's scalars as Python's."""
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if kind is None or value.shape:
        return value
    return (value.astype("datetime64[us]") if kind == "M" else value).item()
