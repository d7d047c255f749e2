"""The player on a real broker, against a scripted daemon that can lose, delay and refuse."""

import json
import threading
from collections import Counter
from contextlib import closing, contextmanager

import pytest

from fadecast.errors import FadecastError
from fadecast.messages import Charge, Measurement
from fadecast.mqtt.broker import Broker
from fadecast.mqtt.client import ReconnectingClient
from fadecast_replay import player as player_module
from fadecast_replay.faults import Faults
from fadecast_replay.player import Player
from fadecast_replay.reading import Recording
from fadecast_replay.schedule import at_rate
from tests.support.servers import PATIENCE_S, Mosquitto


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as server:
        yield Broker.from_url(server.url)


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(player_module, "_RESEND_AFTER_S", (0.2,))
    monkeypatch.setattr(player_module, "_LAST_FORECASTS_WITHIN_S", 0.1)
    monkeypatch.setattr(player_module, "_FIRST_PATIENCE_S", PATIENCE_S)


@contextmanager
def scripted(broker, answer):
    """`answer` takes a measurement and how often it has come, and gives a kind and a payload."""
    arrivals, stopping = Counter(), threading.Event()

    def serve():
        while not stopping.is_set():
            for delivery in connection.poll(0.02):
                measurement = json.loads(delivery.payload)
                arrivals[measurement["cycle"]] += 1
                if reply := answer(measurement, arrivals[measurement["cycle"]]):
                    connection.publish(delivery.battery, reply[0], json.dumps(reply[1]).encode())

    with closing(ReconnectingClient(broker, "fadecast", ["+/measurement"])) as connection:
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield arrivals
        finally:
            stopping.set()
            thread.join()


def receipt(measurement, _times=1):
    return "stored", {"ids": [measurement["id"]]}


def refusal(measurement, _times=1):
    return "rejected", {"code": "bad_capacity", "reason": "is it in mAh?", "id": measurement["id"]}


def play(broker, count, awaits="receipts", timeout_s=None, **fields):
    measurements = [Measurement(cycle=cycle, capacity_ah=1, **fields) for cycle in range(count)]
    player = Player(["cell"], awaits, timeout_s)
    player.play(broker, "fadecast", at_rate([Recording("cell", measurements)], Faults(), 0))
    return player


def test_what_is_lost_is_sent_again_until_it_has_a_receipt(broker, caplog):
    def losing(measurement, times):
        return receipt(measurement) if times > measurement["cycle"] % 3 else None

    with scripted(broker, losing) as arrivals:
        player = play(broker, 30)
    assert (player.sent, player.stored) == (30, 30)
    assert all(arrivals[cycle] > cycle % 3 for cycle in range(30))
    assert "the last forecasts have not come" in caplog.text


def test_no_more_than_a_window_is_sent_without_answers(broker):
    with (
        scripted(broker, lambda *_: None) as arrivals,
        pytest.raises(FadecastError, match=r"no daemon answered .* --no-confirm"),
    ):
        play(broker, 2000, timeout_s=1)
    assert 0 < len(arrivals) <= 500


def test_receipts_of_other_senders_and_rubbish_do_not_count(broker):
    def misleading(measurement, _times):
        return "stored", {"ids": ["another"]} if measurement["cycle"] else "rubbish"

    with scripted(broker, misleading), pytest.raises(FadecastError, match="no daemon answered"):
        play(broker, 3, timeout_s=0.5)


@pytest.mark.parametrize(
    ("awaits", "missing"), [("receipts", "receipt"), ("forecasts", "forecast")]
)
def test_a_daemon_that_falls_silent_is_an_error(broker, monkeypatch, awaits, missing):
    monkeypatch.setattr(player_module, "_PATIENCE_S", 0.5)
    with (
        scripted(broker, lambda sent, _: None if sent["cycle"] else receipt(sent)) as arrivals,
        pytest.raises(FadecastError, match=f"stored 1, then sent no {missing}"),
    ):
        play(broker, 2, awaits)
    assert (1 in arrivals) == (awaits == "receipts")


def test_one_rejection_does_not_stop_the_rest(broker):
    with scripted(broker, lambda sent, _: (refusal if sent["cycle"] == 4 else receipt)(sent)):
        player = play(broker, 10)
    assert player.rejections == (
        "the daemon stored 9 and rejected 1, "
        "first measurement 5 of cell (bad_capacity): is it in mAh?"
    )


def test_it_stops_early_when_all_is_rejected(broker):
    with (
        scripted(broker, refusal) as arrivals,
        pytest.raises(FadecastError, match="stored 0 and rejected 20"),
    ):
        play(broker, 2000)
    assert len(arrivals) < 600


def test_measurements_that_share_an_id_each_need_a_receipt(broker):
    with scripted(broker, lambda sent, _: receipt(sent) if sent["id"] == 0 else None):
        assert play(broker, 3, id=0).stored == 3


def test_a_measurement_that_no_daemon_would_take_is_not_sent(broker):
    samples = [1.2345678901234] * 100_000
    charge = Charge(voltage_v=samples, current_a=samples, temperature_c=samples)
    with pytest.raises(FadecastError, match="measurement 1 of cell is over 4 MiB"):
        play(broker, 1, charge=charge)
