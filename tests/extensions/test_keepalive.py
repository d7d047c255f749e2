from types import SimpleNamespace

from fadecast.extensions.bms.config import Keepalive
from fadecast.extensions.bms.keepalive import KeepaliveSender


def test_it_repeats_refreshes_and_survives_a_clock_that_is_set_back():
    keepalive = Keepalive(topic="R/1/keepalive", payload="quiet", refresh_payload="")
    sender, sent = KeepaliveSender(keepalive.topic, keepalive), {}
    for now in [*range(10_000, 10_640, 10), 500]:
        host = SimpleNamespace(publish=lambda _, payload, now=now: sent.update({now: payload}))
        sender.on_tick(host, now)
    assert list(sent) == [*range(10_000, 10_640, 30), 500]
    assert [now for now, payload in sent.items() if payload == ""] == [10_000, 10_600, 500]
