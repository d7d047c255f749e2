"""A file in memory is read as one on disk is, within a limit of its own."""

import gzip

import pytest

from fadecast.errors import FadecastError
from fadecast_replay.reading import ReadOptions, read_upload
from tests.replay.reading.files import write_zip

TABLE = b"Cycle No.,Capacity (mAh),Design Capacity (mAh)\n1,1100,1200\n2,n/a,\n3,1000,1200\n"


def test_it_says_what_was_read(caplog):
    (recording,), notes = read_upload("../x/cell 7.csv", TABLE, ReadOptions(), 1 << 20)
    assert (recording.battery, recording.unit) == ("cell_7", "mAh")
    assert recording.columns == {
        "cycle": "Cycle No.",
        "capacity_ah": "Capacity (mAh)",
        "rated_ah": "Design Capacity (mAh)",
    }
    assert [each.capacity_ah for each in recording.measurements] == [1.1, 1.0]
    assert ["passed over 1 of 3 rows" in note for note in notes] == [True]
    assert not caplog.text


def test_the_limit_holds_for_all_that_it_unpacks(tmp_path):
    packed = gzip.compress(TABLE + b"\n" * 60_000)
    both = write_zip(tmp_path / "a.zip", {"a.csv.gz": packed, "b.csv.gz": packed}).read_bytes()
    assert len(read_upload("a.zip", both, ReadOptions(), 200_000).recordings) == 2
    with pytest.raises(FadecastError, match=r"b\.csv\.gz, unpacked, is too large"):
        read_upload("a.zip", both, ReadOptions(), 100_000)
