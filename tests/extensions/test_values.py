import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fadecast.extensions.bms.values import UnreadableError, number_in


@pytest.mark.parametrize(
    ("payload", "path", "number"),
    [
        (b"97.5", None, 97.5),
        (b'\xef\xbb\xbf "97"\r\n', None, 97),
        (b'{"value": 97}', "value", 97),
        (b'{"packs": [{"soh": "96.5"}]}', "packs[0].soh", 96.5),
        (b'{"packs": [1, 2]}', "$.packs.1", 2),
        (b"", "value", None),
        (b"unavailable", None, None),
        (b"NaN", None, None),
        (b"inf", None, None),
        (b'{"value": null}', "value", None),
        (b'{"bms": null}', "bms.soh", None),
    ],
)
def test_finds_the_number_or_that_there_is_none(payload, path, number):
    assert number_in(payload, path) == number


@pytest.mark.parametrize(
    ("payload", "path", "mend"),
    [
        (b'{"value": 97}', None, "set path"),
        (b"97,5", None, "holds no number"),
        (b"97 %", "value", "leave path out"),
        (b'{"soh": 97}', "value", "has no 'value'"),
        (b'{"value": true}', "value", "correct the path"),
        (b"[" * 100_000, "0", "not JSON"),
        (b"1" * 2_000_000, None, "over 1 MiB"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_says_why_a_payload_is_unreadable(payload, path, mend):
    with pytest.raises(UnreadableError, match=mend):
        number_in(payload, path)


@given(st.binary() | st.text('0123456789e.-[]{}":,').map(str.encode), st.none() | st.text("0.[]a"))
def test_any_payload_gives_a_finite_number_nothing_or_a_clear_error(payload, path):
    with suppress(UnreadableError):
        number = number_in(payload, path)
        assert number is None or math.isfinite(number)
