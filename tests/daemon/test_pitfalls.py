"""Ways in which MQTT clients and brokers lose messages quietly, each against a real broker."""

import socket
from contextlib import closing

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from fadecast.daemon.ingest.batch import BatchWriter
from fadecast.mqtt.broker import Broker
from fadecast.mqtt.packets import MAX_PACKET_BYTES
from fadecast.mqtt.receiver import Receiver
from fadecast.mqtt.sender import Sender
from fadecast.store.records import Query
from tests.support.fleet import assert_retained, fading, metric, running, submit
from tests.support.listener import Listener
from tests.support.servers import Mosquitto, until


def send_while_the_daemon_is_away(folder, url, measurements):
    with running(folder, url):
        pass
    with Listener(url) as client:
        sent = [client.send("a", measurement) for measurement in measurements]
        until(lambda: all(each.is_published() for each in sent))


def drive(connection, condition):
    def step():
        connection.exchange(0.01)
        return condition()

    return until(step)


@pytest.mark.parametrize(("tuned", "kept"), [(True, 1500), (False, 1000)])
def test_receipts_show_what_a_full_queue_dropped(tmp_path, tuned, kept):
    cell = fading("a", 1501, life=3000)
    with Mosquitto(tmp_path, tuned=tuned) as broker:
        send_while_the_daemon_is_away(tmp_path, broker.url, cell[:-1])
        with Listener(broker.url) as client, running(tmp_path, broker.url) as daemon:
            until(lambda: len(client.receipts) >= kept)
            client.send("a", cell[-1])
            until(lambda: cell[-1]["id"] in client.receipts)
            assert len(client.receipts) == len(daemon.history("a")) == kept + 1


def test_no_connection_waits_for_nagles_algorithm(mosquitto):
    with closing(Receiver(Broker.from_url(mosquitto.url), "a").open()) as connection:
        assert connection.socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_batch_is_never_waited_for_even_with_a_window_of_one(tmp_path):
    cell = fading("a", 200)
    with (
        Mosquitto(tmp_path, "max_inflight_messages 1", tuned=False) as broker,
        running(tmp_path, broker.url),
        Listener(broker.url) as client,
    ):
        for measurement in cell:
            client.send("a", measurement)
        until(lambda: len(client.receipts) == len(cell))
        assert_retained(broker.url, {"a": cell})


def test_acknowledgements_of_an_old_connection_reach_no_new_messages(mosquitto):
    def receive(queued, texts):
        receiver, taken = Receiver(Broker.from_url(mosquitto.url), "seat").open(), []
        if not queued:
            receiver.subscribe(["fadecast/+/measurement"], qos=1)
            drive(receiver, lambda: not receiver.unanswered)
            with Listener(mosquitto.url) as client:
                for text in texts:
                    client.send("a", text).wait_for_publish()
        drive(receiver, lambda: taken.extend(receiver.take()) or len(taken) == len(texts))
        assert [message.payload for message in taken] == texts
        return receiver

    old = receive(False, [b"old"] * 5)
    mosquitto.kill()
    mosquitto.start()  # It has forgotten all, and numbers its messages from 1 again.
    new = receive(False, [b"new"] * 5)
    old.acknowledge()
    for receiver in (old, new):
        receiver.close()
    receive(True, [b"new"] * 5).close()


def test_queued_messages_outlive_the_daemon_and_a_killed_persistent_mosquitto(tmp_path):
    cell = fading("a", 50)
    with Mosquitto(tmp_path, persistent=True) as broker:
        send_while_the_daemon_is_away(tmp_path, broker.url, cell)
        saved = broker.folder / "mosquitto.db"
        until(lambda: saved.exists() and b'"a:50"' in saved.read_bytes(), "its autosave")
        broker.kill()
        broker.start()
        with running(tmp_path, broker.url):
            assert_retained(broker.url, {"a": cell})


def test_more_retained_forecasts_than_a_default_queue_holds(tmp_path, mosquitto):
    names = [f"b{number:04}" for number in range(1100)]
    with running(tmp_path, mosquitto.url) as daemon:
        with Listener(mosquitto.url) as client:
            for name in names:
                client.send(name, {"cycle": 1, "soh_percent": 99})
            until(lambda: all(client.heard(name, "rul") for name in names))
        with Listener(mosquitto.url) as late:
            until(lambda: all(late.heard(name, "rul") for name in names))
        pages = [daemon.page(Query(sort="name", offset=at, limit=500)) for at in (0, 500, 1000)]
        assert [item.name for page in pages for item in page.items] == names


def test_an_exception_in_a_hook_is_passed_over(tmp_path, mosquitto, caplog):
    class Broken:
        topics = ("bms/#",)

        def __getattr__(self, hook):
            return lambda *_: 1 / 0

    with running(tmp_path, mosquitto.url, [Broken()]) as daemon, Listener(mosquitto.url) as client:
        client.client.publish("bms/a", "1", 1)
        client.send("a", {"cycle": 1, "capacity_ah": 1})
        client.forecast("a")
        assert daemon.why_not_ready() == []
    assert "Broken failed" in caplog.text


def test_an_exception_in_the_loop_loses_nothing(tmp_path, mosquitto, monkeypatch):
    def fail_once(*_):
        monkeypatch.undo()
        raise ZeroDivisionError

    with running(tmp_path, mosquitto.url) as daemon, Listener(mosquitto.url) as client:
        monkeypatch.setattr(BatchWriter, "commit", fail_once)
        client.confirm("a", {"cycle": 1, "capacity_ah": 1, "id": 1})
        assert metric(daemon, "messages_received_total", transport="mqtt") == 2


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_health_watches_the_thread(tmp_path, mosquitto, monkeypatch):
    def end_the_thread(*_):
        raise SystemExit

    with running(tmp_path, mosquitto.url) as daemon, Listener(mosquitto.url) as client:
        assert daemon.why_unhealthy() == []
        monkeypatch.setattr(BatchWriter, "commit", end_the_thread)
        client.send("a", {"cycle": 1, "capacity_ah": 1})
        assert "restart" in until(daemon.why_unhealthy)[0]
        assert daemon.why_not_ready()


def test_publishing_never_runs_out_of_packet_numbers(mosquitto):
    answers = []
    with closing(Sender(Broker.from_url(mosquitto.url), "a").open(version_5=False)) as sender:
        with mosquitto.frozen():
            for _ in range(66_000):
                sender.publish("a", b"", then=answers.append)
            sender.flush()
            assert sender.lost is None
            assert sender.sent < 1000
        drive(sender, lambda: len(answers) > 2000)
    assert all(answers)


def test_only_the_newest_forecast_waits_for_a_stalled_broker(tmp_path, mosquitto):
    cell = fading("a", 6)
    with running(tmp_path, mosquitto.url) as daemon, Listener(mosquitto.url) as client:
        with mosquitto.frozen():
            for measurement in cell:
                submit(daemon, "a", measurement)
        client.forecast("a", revision=6)
        assert len({forecast["revision"] for forecast in client.heard("a", "rul")}) <= 2


def test_a_message_past_the_packet_limit_is_dropped_and_the_next_is_served(tmp_path, mosquitto):
    with running(tmp_path, mosquitto.url) as daemon, Listener(mosquitto.url) as client:
        client.send("a", b" " * (MAX_PACKET_BYTES + 1))
        client.confirm("a", {"cycle": 1, "capacity_ah": 1, "id": 1})
        assert metric(daemon, "messages_received_total", transport="mqtt") == 1
        assert metric(daemon, "broker_connections_total") == 1


@pytest.mark.parametrize("version_5", [False, True])
def test_the_short_cut_reads_messages_as_paho_does(mosquitto, version_5):
    broker, tagged = Broker.from_url(mosquitto.url), Properties(PacketTypes.PUBLISH)
    tagged.UserProperty = ("sender", "test")
    sent = [
        (f"ü/{'x' * 300 * qos}", payload, qos, properties)
        for payload in (b"", b"\0", b"\xff" * 70_000)
        for qos in (0, 1, 2)
        for properties in (None, tagged)
    ]
    sender, taken = broker.client(version_5=True), []
    with closing(Receiver(broker, "a").open(version_5)) as receiver:
        receiver.subscribe(["ü/+"], qos=1)
        drive(receiver, lambda: not receiver.unanswered)
        sender.connect(broker.host, broker.port)
        for topic, payload, qos, properties in sent:
            published = sender.publish(topic, payload, qos, properties=properties)
            while not published.is_published():
                sender.loop()
        drive(receiver, lambda: taken.extend(receiver.take()) or len(taken) == len(sent))
        sender.disconnect()
    assert [(m.topic, m.payload, m.qos) for m in taken] == [
        (t, p, min(q, 1)) for t, p, q, _ in sent
    ]
    numbers = [message.packet_id for message in taken if message.qos]
    assert numbers == sorted(set(numbers))


def test_odd_battery_ids_do_not_cost_the_connection(tmp_path, broker_url):
    good, bad = ["a.", "a..b", "daemon", "A" * 128], ["", "*", "$x", "ü", ".a", "A" * 129]
    with running(tmp_path, broker_url) as daemon, Listener(daemon.broker.url) as client:
        for name in bad + good:
            client.send(name, {"cycle": 1, "capacity_ah": 1})
        assert [client.forecast(name)["battery"] for name in good] == good
        assert [len(client.heard(name, "rejected")) for name in bad] == [1] * len(bad)
        assert metric(daemon, "broker_connections_total") == 1
