"""Neware's `.nda` and `.ndax`, through NewareNDA. Its records are then read as any log is."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits
from fadecast_replay.reading.refusals import damaged
from fadecast_replay.reading.sources import ZIP_MARK, Source, unpacking
from fadecast_replay.reading.tables.table import Grid, Row

MARK = b"NEWARE"
_TITLES = {
    "Index": "Record Index",
    "Step": "Step Index",
    "Status": "Status",
    "Time": "Step Time (s)",
    "Voltage": "Voltage (V)",
    "Current(mA)": "Current (mA)",
    "Discharge_Capacity(mAh)": "Discharge Capacity (mAh)",
    "Timestamp": "Timestamp",
    "T1": "T1 (C)",
}


def grid_of(source: Source, content: bytes) -> Grid:
    try:
        import NewareNDA
    except ImportError:
        raise FadecastError(
            f"{source.label} is in Neware's own format; run pip install 'fadecast[neware]', "
            "or export it as CSV"
        ) from None
    is_packed = content.startswith(ZIP_MARK)
    if is_packed:
        with unpacking(source.label), zipfile.ZipFile(io.BytesIO(content)) as package:
            unpacked = sum(part.file_size for part in package.infolist())
        limits.check_unpacked(source.label, len(content), unpacked, limits.FILE_BYTES)
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "log.ndax" if is_packed else "log.nda")  # the library takes only paths
        path.write_bytes(content)
        try:
            records = NewareNDA.read(str(path), software_cycle_number=False, log_level="CRITICAL")
        except Exception as error:  # it raises whatever the bytes happen to trip
            raise damaged(source.label, error) from None
    columns = [name for name in _TITLES if name in records]

    def rows() -> Iterator[tuple[int, Row]]:
        yield 0, [_TITLES[name] for name in columns]
        yield from enumerate(records[columns].itertuples(index=False, name=None), 1)

    return Grid(source.label, rows)
