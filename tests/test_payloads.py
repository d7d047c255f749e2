"""Any bytes give measurements or one rejection, never another error."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fadecast.errors import RejectedError
from fadecast.messages import Measurement
from fadecast.payloads import parse_measurements

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=30),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)
OBJECTS = st.dictionaries(st.sampled_from(sorted(Measurement.model_fields)), VALUES, max_size=3)


@settings(max_examples=300)
@given(
    st.binary(max_size=40)
    | (OBJECTS | st.lists(OBJECTS, max_size=2)).map(json.dumps).map(str.encode)
)
def test_any_payload_is_parsed_or_rejected_in_one_line(payload):
    try:
        answer = json.dumps(
            [m.model_dump(mode="json") for m in parse_measurements(payload)], allow_nan=False
        )
    except RejectedError as refusal:
        answer = refusal.reason
    assert "\n" not in answer
    assert answer.encode()


@pytest.mark.parametrize(
    "time", ["2026-01-31T12:00:00", "2026-01-31T13:00:00+01:00", "2026-01-31 12:00Z", 1769860800]
)
def test_times_are_utc(time):
    (measurement,) = parse_measurements(json.dumps({"time": time, "unknown": 1}).encode())
    assert measurement.time.isoformat() == "2026-01-31T12:00:00+00:00"


@pytest.mark.parametrize(
    ("payload", "code"),
    [
        (b"[" * 100_000, "not_json"),
        (b'{"cycle": [' + b"[]," * 200_000 + b"0]}", "too_large"),
        (b'{"cycle": 1e999}', "bad_number"),
        (b'{"cycle": 1' + b"0" * 400 + b"}", "bad_number"),
        (b'{"time": 1769860800000}', "bad_field"),
        (b'{"eol_ah": 1, "eol_percent": 80}', "bad_field"),
        (b"[" + b"{}," * 10_000 + b"{}]", "too_large"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_codes(payload, code):
    with pytest.raises(RejectedError) as refusal:
        parse_measurements(payload)
    assert refusal.value.code == code


@pytest.mark.parametrize(
    ("signals", "code", "named"),
    [
        ({f"s{number}": 1 for number in range(33)}, "bad_field", "signals has 33 names"),
        ({"cell temp": 1}, "bad_field", "'cell temp'"),
        ({"load\n": 1}, "bad_field", "'load\\n'"),
        ({"load": float("nan")}, "bad_number", "signals.load"),
        ({"load": "3"}, "bad_number", "signals.load"),
        ([1, 2], "bad_field", "named numbers"),
    ],
)
def test_a_bad_signal_is_named(signals, code, named):
    with pytest.raises(RejectedError) as caught:
        parse_measurements(json.dumps({"cycle": 1, "signals": signals}).encode())
    assert caught.value.code == code
    assert named in caught.value.reason
