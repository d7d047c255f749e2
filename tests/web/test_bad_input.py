import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from fadecast.messages import MAX_PAYLOAD_BYTES, Measurement
from fadecast.web.routes import inputs
from tests.support.listener import Listener
from tests.support.servers import PATIENCE_S, until
from tests.web.site import aged, assert_refused

FIRST = {"cycle": 10, "capacity_ah": 1.0, "rated_ah": 1.1, "time": 1.7e9}
GOOD = {"cycle": 11, "capacity_ah": 1.0}
REFUSED = [
    ("not_json", 400, b"cycle=1&capacity_ah=1"),
    ("not_json", 400, b'{"cycle": 1, "capacity_ah": "\xff"}'),
    ("not_json", 400, b"[" * 100_000),
    ("too_large", 413, b" " * MAX_PAYLOAD_BYTES + b"{}"),
    ("too_large", 413, [GOOD] * 10_001),
    ("bad_field", 422, 17),
    ("bad_field", 422, GOOD | {"group": "two\nlines"}),
    ("bad_field", 422, GOOD | {"time": "yesterday"}),
    ("bad_number", 422, GOOD | {"cycle": True}),
    ("bad_number", 422, GOOD | {"capacity_ah": float("nan")}),
    ("bad_number", 422, b'{"cycle": 11, "capacity_ah": 1e999}'),
    ("no_age", 422, {"day": 11, "capacity_ah": 1.0, "id": "mine"}),
    ("negative_age", 422, GOOD | {"cycle": -1}),
    ("no_capacity", 422, [GOOD, {"cycle": 12}]),
    ("bad_capacity", 422, GOOD | {"capacity_ah": 0}),
    ("bad_capacity", 422, GOOD | {"capacity_ah": 1000}),
    ("unknown_profile", 422, GOOD | {"profile": "../generic"}),
    ("counter_reset", 422, GOOD | {"cycle": 1, "time": 1.8e9}),
]
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=3,
)


@pytest.fixture(scope="module")
def listener(site):
    site.add("kept", FIRST)
    with Listener(site.broker_url) as opened:
        yield opened


@pytest.mark.parametrize(("code", "status", "sent"), REFUSED, ids=[each[0] for each in REFUSED])
def test_http_refuses_in_the_words_of_mqtt_and_changes_nothing(site, listener, code, status, sent):
    body = sent if isinstance(sent, bytes) else json.dumps(sent).encode()
    answer = site.post("batteries/kept/measurements", content=body)
    assert_refused(answer, status, code)
    listener.send("kept", body)
    until(lambda: answer.json() in listener.heard("kept", "rejected"), "the same over MQTT")
    assert site.read("batteries/kept")["revision"] == 1


@pytest.mark.parametrize("id", ["_a", "a%20b", "a%2Fb", "a%00", "%C3%A9", "a" * 129])
def test_a_bad_id_is_refused_and_not_found(site, id):
    assert_refused(site.post(f"batteries/{id}/measurements", json=GOOD), 422, "bad_battery_id")
    assert_refused(site.get(f"batteries/{id}"), 404, "not_found")


@pytest.mark.parametrize(
    ("change", "code", "word"),
    [
        ({"eol_precent": 70}, "bad_field", "did you mean eol_percent"),
        ({"threshold": 70}, "bad_field", "choose from profile, rated_ah"),
        ({"eol_percent": 70, "eol_ah": 1}, "bad_field", "only one"),
        ({"rated_ah": "100"}, "bad_number", "rated_ah"),
        ({"profile": "none"}, "unknown_profile", "generic"),
        ({"profile": "calce-cs2"}, "wrong_unit", "days"),
    ],
)
def test_a_bad_setting_is_refused(site, change, code, word):
    before = site.add("in-days", {"day": 1, "soh_percent": 99})
    assert_refused(site.patch("batteries/in-days", json=change), 422, code, word)
    assert site.read("batteries/in-days") == before


def test_other_mistakes_have_the_same_shape(site):
    assert_refused(site.get("batteries?limit=-1"), 422, "bad_query", "limit")
    assert_refused(site.get("batteries?sort=name;--"), 422, "bad_query", "urgency")
    assert_refused(site.delete("batteries/kept/measurements/nan"), 422, "bad_query", "age")
    assert_refused(site.get("nothing"), 404, "not_found", "/docs")
    assert_refused(site.put("batteries/kept"), 405, "method_not_allowed")
    assert_refused(site.get(f"{site.url}/static/%2e%2e/app.py"), 404, "not_found")


@given(st.dictionaries(st.sampled_from(list(Measurement.model_fields)), JSON, max_size=2))
@example({})
def test_no_value_of_any_field_breaks_the_daemon(site, fields):
    body = json.dumps(GOOD | fields)
    stored = site.post("batteries/fuzzed/measurements", content=body)
    assert stored.status_code in (200, 400, 422), stored.text
    assert stored.is_success or fields
    changed = site.patch("batteries/fuzzed", content=body)
    assert changed.status_code in ((200, 422) if stored.is_success else (400, 404, 422))
    if stored.is_success:
        for path in (
            "",
            "/settings",
            "/measurements.csv",
            "/measurements",
            "/curve",
            "/risk?within=9",
        ):
            assert site.get(f"batteries/fuzzed{path}").status_code == 200
        site.delete("batteries/fuzzed")


def start_upload(site, promised, sent):
    address = site.base_url.host, site.base_url.port
    connection = socket.create_connection(address, PATIENCE_S)
    head = "POST /api/v1/batteries/partial/measurements HTTP/1.1\r\nHost: localhost\r\n"
    connection.sendall(f"{head}Content-Length: {promised}\r\n\r\n".encode() + sent)
    return connection


def test_a_huge_body_is_refused_before_its_end(site):
    with start_upload(site, 10**12, b" " * (MAX_PAYLOAD_BYTES + 1)) as connection:
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_an_upload_that_stalls_stores_nothing_and_gives_up_its_turn(site, monkeypatch):
    padded = json.dumps(GOOD).encode() + b" " * 100_000
    with monkeypatch.context() as patched:
        patched.setattr(inputs, "_BODY_WITHIN_S", 0.2)
        for _ in range(inputs.LARGE_BODIES_AT_ONCE):
            with start_upload(site, len(padded) + 1, padded) as connection:
                assert connection.recv(100).startswith(b"HTTP/1.1 408")
    assert site.get("batteries/partial").status_code == 404
    assert site.post("batteries/whole/measurements", content=padded).status_code == 200


def test_large_uploads_that_come_together_are_all_stored(site):
    body = json.dumps(aged(100)).encode() + b" " * 500_000

    def upload(number):
        return site.post(f"batteries/together-{number}/measurements", content=body).json()["stored"]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(upload, range(8))) == [10] * 8
