"""Telemetry through the daemon, on real brokers and stores."""

import json

import pytest

from fadecast.daemon.app import NotFoundError
from fadecast.daemon.telemetry import estimating
from fadecast.engine.telemetry import Pack, estimate_capacities
from fadecast.errors import RejectedError
from fadecast.messages import SettingsChange
from tests.support.fleet import fading, figures, offline, running, submit
from tests.support.listener import Listener
from tests.support.servers import until
from tests.support.telemetry import COUNTED, LIMITS, TRUE_AH, as_messages, counted, faulty, log


def post(daemon, battery, content):
    return daemon.submit_telemetry(battery, json.dumps(content).encode())


def publish(client, battery, content, retain=False):
    return client.client.publish(f"fadecast/{battery}/telemetry", json.dumps(content), 1, retain)


def capacities(daemon, battery):
    try:
        return [point.reading.capacity_ah for point in daemon.history(battery)]
    except NotFoundError:
        return []


def expected(samples, pack=Pack()):  # noqa: B008
    return [each.capacity_ah for each in estimate_capacities(samples, pack)[0]]


def reasons(daemon):
    return {each.battery: each.reason for each in daemon.devices()}


@pytest.fixture
def daemon(tmp_path, mosquitto):
    with running(tmp_path, mosquitto.url) as started:
        yield started


def test_the_topic_gives_the_offline_forecast_even_with_arrays_sent_twice(tmp_path, broker_url):
    samples = faulty(log(8), seed=1)
    messages = as_messages(samples, rated_ah=100, group="cellar")
    messages[-1]["id"] = "last"
    estimates, _ = estimate_capacities(samples, Pack(rated_ah=100))
    assert len(estimates) >= 5
    with running(tmp_path, broker_url) as daemon, Listener(daemon.broker.url) as client:
        for at in range(0, len(messages), 333):
            for _ in range(2):
                publish(client, "home", messages[at : at + 333])
        until(lambda: "last" in client.receipts)
        sent = [each.model_copy(update={"rated_ah": 100.0}) for each in estimates]
        wanted = offline("home", [each.model_dump(exclude_none=True) for each in sent])
        assert figures(daemon.forecast("home")) == wanted
        assert daemon.settings_of("home").group == "cellar"
        assert set(daemon.history("home")[-1].reading.signals) >= {"temperature_c"}
        assert daemon.devices() == []


def test_a_restart_keeps_the_settings_and_the_reason_and_invents_nothing(tmp_path, mosquitto):
    messages = as_messages(counted(log(6)), soc_is_counted=True, **LIMITS)
    with running(tmp_path, mosquitto.url) as daemon:
        assert "never emptied" in post(daemon, "boat", messages[:1000]).reason
    with running(tmp_path, mosquitto.url) as daemon:
        assert "never emptied" in reasons(daemon)["boat"]
        assert post(daemon, "boat", messages[1000:]).estimates == 0


def test_a_restart_loses_only_the_run_in_progress(tmp_path, mosquitto):
    samples = counted(log(5, empties=True))
    messages = as_messages(samples, soc_is_counted=True, **LIMITS)
    for part in (messages[:2100], messages[2100:]):
        with running(tmp_path, mosquitto.url) as daemon:
            post(daemon, "boat", part)
            stored = capacities(daemon, "boat")
    assert len(stored) == len(expected(samples, COUNTED)) - 1
    assert stored == pytest.approx([TRUE_AH] * len(stored), rel=0.02)


def test_a_changed_setting_reaches_the_estimator_and_a_deleted_battery_starts_afresh(daemon):
    messages = as_messages(log(6))
    assert post(daemon, "a", messages[:1440]).estimates == 2
    daemon.change_settings("a", SettingsChange(soc_is_counted=True))
    assert post(daemon, "a", messages[1440:2880]).estimates == 0
    post(daemon, "a", messages[2880] | {"eol_percent": 60})
    assert daemon.settings_of("a").eol_percent == 60
    daemon.remove("a")
    assert post(daemon, "a", messages[:1440]).estimates == 2


def test_faults_are_listed_even_for_a_battery_with_readings(daemon, caplog):
    post(daemon, "echo", as_messages(counted(log(5)), rated_ah=100))
    post(daemon, "flipped", as_messages([s._replace(current_a=-s.current_a) for s in log(2)]))
    submit(daemon, "cycled", fading("cycled", 3))
    post(daemon, "cycled", as_messages(log(2)))
    listed = reasons(daemon)
    assert "only repeat the configured capacity of 100 Ah" in listed["echo"]
    assert "sign of the current is reversed" in listed["flipped"]
    assert "counts cycles" in listed["cycled"]
    assert "flipped: the sign" in caplog.text


def test_a_device_leaves_the_list_with_its_first_measurement(daemon):
    post(daemon, "a", {"time": 1e9, "current_a": 1})
    assert "state of charge is missing" in reasons(daemon)["a"]
    submit(daemon, "a", {"day": 1, "capacity_ah": 9})
    assert reasons(daemon) == {}


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ({"time": 1e9}, "current_a is missing"),
        ([{"time": 1e9, "current_a": 1}, {"current_a": 1}], "time is missing"),
        ({"time": 1e9, "current_a": "1"}, "send a finite number"),
        ({"time": 1e9, "current_a": 1, "profile": "nobody"}, "nobody"),
        ({"time": 1e9, "current_a": 1, "full_v": 3, "empty_v": 4}, "swapped"),
        (7, '"current_a": -41.5'),
    ],
)
def test_bad_samples_are_refused_on_both_ways_in(daemon, mosquitto, content, complaint):
    with pytest.raises(RejectedError, match=complaint):
        post(daemon, "a", content)
    with Listener(mosquitto.url) as client:
        publish(client, "a", content)
        assert complaint in until(lambda: client.heard("a", "rejected"))[0]["reason"]
    assert daemon.devices() == []


def test_unknown_senders_are_bounded_and_the_silent_make_room(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(estimating, "MOST_DEVICES", 3)
    sample = {"time": 1e9, "current_a": 1}
    for _ in range(2):  # The limit holds across a restart.
        with running(tmp_path, mosquitto.url) as daemon:
            for battery in "abc":
                post(daemon, battery, sample)
            with pytest.raises(RejectedError, match="limit of 3 senders"):
                post(daemon, "d", sample)
    monkeypatch.setattr("fadecast.daemon.telemetry.devices._MAKES_ROOM_AFTER_S", 0)
    with running(tmp_path, mosquitto.url) as daemon:
        post(daemon, "d", sample)
        assert list(reasons(daemon)) == ["b", "c", "d"]


def test_samples_posted_to_two_instances_meet_in_one_estimator(tmp_path, mosquitto, postgres):
    samples, store = log(6), postgres.new_database()
    messages = as_messages(samples)
    with running(tmp_path, mosquitto.url, store=store, instance="b", share=True, wait=False) as b:
        until(lambda: not b.why_not_ready())
        with running(tmp_path, mosquitto.url, store=store, instance="a", share=True) as a:
            post(a, "home", messages[:20])
            until(lambda: "home" in reasons(a) and "home" in reasons(b))
            for turn, at in enumerate(range(20, len(messages), 40)):
                post((a, b)[turn % 2], "home", messages[at : at + 40])
            until(lambda: capacities(a, "home") == expected(samples))
            with pytest.raises(RejectedError, match="nobody"):
                post(a, "home", messages[0] | {"profile": "nobody"})

            post(b, "boat", messages[0] | {"soc_is_counted": True})
            until(lambda: "set full_v" in reasons(a).get("boat", ""))
            a.change_settings("boat", SettingsChange(**LIMITS))  # It is b that estimates.
            post(a, "boat", messages[1:20])
            until(lambda: "never emptied" in reasons(a)["boat"])
            a.remove("boat")
            post(a, "boat", messages[20:40])
            until(lambda: "no charge has yet" in reasons(a).get("boat", ""))
            assert a.standing("boat").head.settings.full_v is None


@pytest.mark.parametrize("sign", [1, -1])
def test_a_source_of_either_sign_gives_estimates(daemon, sign):
    samples = [each._replace(current_a=sign * each.current_a) for each in log(2)]
    for at in range(0, len(samples), 60):
        part = samples[at : at + 60]
        daemon.on_loop(lambda loop: loop.extensions.feed("car", part, {}, {}, True))  # noqa: B023
    until(lambda: len(capacities(daemon, "car")) == 2)
    assert capacities(daemon, "car") == pytest.approx([TRUE_AH] * 2, rel=0.02)
    assert daemon.devices() == []
