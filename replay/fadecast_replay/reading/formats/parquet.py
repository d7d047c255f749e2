"""Parquet files, through pyarrow. Their rows are then read as any table's are."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits
from fadecast_replay.reading.refusals import damaged
from fadecast_replay.reading.tables.table import Grid, Row

MARK = b"PAR1\x15"  # with the first byte of a page's header
_ROWS_AT_ONCE = 10_000


def grid_of(label: str, content: bytes) -> Grid:
    try:
        import pyarrow as pa
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise FadecastError(
            f"{label} is in Parquet's format; run pip install 'fadecast[parquet]', "
            "or export it as CSV"
        ) from None

    def cells(column: Any) -> list[object]:
        if pa.types.is_timestamp(column.type):  # Python has no nanoseconds
            column = column.cast(pa.timestamp("us"), safe=False)
        elif pa.types.is_decimal(column.type) or pa.types.is_float32(column.type):
            column = column.cast(pa.string()).cast(pa.float64())
        elif pa.types.is_nested(column.type):
            return [""] * len(column)
        return ["" if each is None or each != each else each for each in column.to_pylist()]

    def rows() -> Iterator[tuple[int, Row]]:
        try:
            file = ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
            limits.check_count(label, file.metadata.num_rows, limits.SAMPLES, "rows")
            parts = map(file.metadata.row_group, range(file.num_row_groups))
            size = sum(each.total_byte_size for each in parts)
            limits.check_unpacked(label, len(content), size, limits.UNPACKED_FILE_BYTES)
            yield 0, file.schema_arrow.names
            batches = file.iter_batches(_ROWS_AT_ONCE, use_threads=False)
            blocks = (zip(*map(cells, each.columns), strict=True) for each in batches)
            yield from enumerate(chain.from_iterable(blocks), 1)
        except FadecastError:
            raise
        except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
            raise damaged(label, error) from None

    return Grid(label, rows)
