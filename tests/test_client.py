import subprocess
import sys
from contextlib import closing

import pytest

from fadecast import FadecastError, Forecast, Forecaster, subscribe
from fadecast.mqtt.broker import Broker
from fadecast.mqtt.client import ReconnectingClient
from tests.support.commands import examples_in
from tests.support.listener import Listener
from tests.support.needs import program
from tests.support.servers import PATIENCE_S, Mosquitto, free_port, until


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path, tuned=False) as server:
        yield server


@pytest.fixture(scope="module")
def forecast():
    forecaster = Forecaster("generic", "a")
    forecaster.update({"cycle": 1, "soh_percent": 70})
    return forecaster.forecast()


def retain(url, messages):
    """Takes pairs of a battery and a payload."""
    with Listener(url) as sender:
        sent = [sender.client.publish(f"fadecast/{b}/rul", p, 1, retain=True) for b, p in messages]
        sent[-1].wait_for_publish(PATIENCE_S)


def message(forecast, battery, **changes):
    return battery, forecast.model_copy(update={"battery": battery, **changes}).model_dump_json()


def test_retained_forecasts_come_first_and_new_ones_follow(broker, forecast):
    retain(broker.url, [message(forecast, "a")])
    with subscribe(broker.url, timeout_s=PATIENCE_S) as forecasts:
        retain(broker.url, [message(forecast, "b")])
        first, second = next(forecasts), next(forecasts)
    assert isinstance(first, Forecast)
    assert (first, second.battery) == (forecast, "b")
    assert list(forecasts) == []


def test_only_the_batteries_asked_for_come(broker, forecast):
    with subscribe(broker.url, "ab", timeout_s=PATIENCE_S) as forecasts:
        retain(broker.url, [message(forecast, name) for name in ("a", "b", "ab")])
        assert next(forecasts).battery == "ab"


def test_silence_ends_it_after_the_timeout(broker):
    with subscribe(broker.url, timeout_s=0.1) as forecasts:
        assert list(forecasts) == []


def test_rubbish_removals_and_repeats_are_passed_over(broker, forecast, caplog):
    same, misplaced = message(forecast, "a"), ("b", forecast.model_dump_json())
    with subscribe(broker.url, timeout_s=PATIENCE_S) as forecasts:
        later = message(forecast, "a", revision=2, status="a new status")
        retain(broker.url, [same, same, ("b", b"[1]"), misplaced, ("b", b""), later])
        assert [next(forecasts).revision, next(forecasts).revision] == [1, 2]
    assert caplog.text.count("that is not its forecast") == 2


def test_it_carries_on_after_the_broker_is_killed(broker, forecast):
    with subscribe(broker.url, timeout_s=PATIENCE_S) as forecasts:
        broker.kill()
        broker.start()
        retain(broker.url, [message(forecast, "a")])
        assert next(forecasts) == forecast


def test_what_the_broker_never_answered_is_sent_again_after_a_break(broker):
    with closing(ReconnectingClient(Broker.from_url(broker.url), "fadecast", ["a/b"])) as client:
        with broker.frozen():
            client.publish("a", "b", b"once")
            broker.kill()
        broker.start()
        assert [each.payload for each in until(lambda: client.poll(0.1))] == [b"once"]
        until(lambda: not (client.poll(0.1) or client.unacknowledged))


def test_retained_messages_between_the_answers_to_subscriptions_are_kept(broker):
    retain(broker.url, [(f"b{number}", b"x" * 1000) for number in range(2500)])
    with closing(
        ReconnectingClient(Broker.from_url(broker.url), "fadecast", ["+/rul", "a/b"])
    ) as client:
        assert len(client.poll(0)) == 2500


def test_more_retained_forecasts_than_a_default_queue_holds_all_come(broker, forecast):
    names = {f"b{number}" for number in range(1500)}
    retain(broker.url, [message(forecast, name) for name in names])
    with subscribe(broker.url, timeout_s=PATIENCE_S) as forecasts:
        assert {next(forecasts).battery for _ in names} == names


def test_the_password_comes_from_the_environment(tmp_path, monkeypatch):
    passwords = tmp_path / "passwords"
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", passwords, "ann", "s3cret"], check=True
    )
    with Mosquitto(tmp_path, f"password_file {passwords}", anonymous=False) as broker:
        with pytest.raises(FadecastError, match=r"Not authorized.*FADECAST_BROKER_"):
            subscribe(broker.url)
        monkeypatch.setenv("FADECAST_BROKER_USERNAME", "ann")
        monkeypatch.setenv("FADECAST_BROKER_PASSWORD", "s3cret")
        subscribe(broker.url).close()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({}, "cannot connect to the broker"),
        ({"batteries": ["#"]}, "is not a battery id"),
        ({"prefix": "site/+"}, "cannot start a topic"),
    ],
)
def test_mistakes_raise_at_the_call(arguments, said):
    with pytest.raises(FadecastError, match=said):
        subscribe(f"mqtt://127.0.0.1:{free_port()}", **arguments)


def test_the_examples_in_the_docs_run(broker, forecast, capsys):
    retain(broker.url, [message(forecast, "worn", status="end_of_life")])
    (example,) = (each for each in examples_in("python.md") if "subscribe(" in each)
    exec(example.replace("mqtt://127.0.0.1:1883", broker.url), {})
    assert capsys.readouterr().out == "replace worn\n"


def test_a_subscriber_does_not_load_the_engine():
    code = "import sys; from fadecast import subscribe; print(*sys.modules)"
    assert "numpy" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()
