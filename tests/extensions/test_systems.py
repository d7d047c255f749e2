"""Simulated battery systems, on a real broker."""

import json
import re
import sys
import time
import tomllib
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from fadecast.daemon.app import NotFoundError
from fadecast.extensions.bms import meter
from fadecast.extensions.bms.config import SourceConfig
from fadecast.extensions.configured import extensions
from fadecast.extensions.home_assistant import HomeAssistantConfig
from fadecast.messages import SettingsChange
from tests.support.fleet import fading, running, submit
from tests.support.listener import Listener
from tests.support.servers import Server, until
from tests.support.stores import postgres, store_url

__all__ = ["postgres", "store_url"]

PAGE = (Path(__file__).parents[2] / "docs" / "bms.md").read_text()
BATMON = {"preset": "batmon-ha", "prefer_percent": False}


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr(meter, "_FIRST_WAIT_S", 0.05)
    monkeypatch.setattr(meter, "_LONGEST_WAIT_S", 0.05)


@pytest.fixture
def listening(tmp_path, peer):
    @contextmanager
    def start(*tables):
        sources = [SourceConfig(**table) for table in tables]
        parts = extensions(sources, HomeAssistantConfig(), "fadecast")
        with running(tmp_path / "data", peer.url, parts) as daemon:
            yield daemon

    return start


def wait_for(daemon, battery, wanted):
    """`wanted` has the Ah, or else the percentage, at each age."""

    def stored():
        try:
            readings = {point.age: point.reading for point in daemon.history(battery)}
        except NotFoundError:
            return {}
        return {age: each.capacity_ah or each.soh_percent for age, each in readings.items()}

    until(lambda: stored() == wanted, f"{battery} to hold {wanted}")


def batmon(peer, device, cycles, *capacities_ah):
    for capacity_ah in capacities_ah:
        sample = {"capacity": 280, "cycle_capacity": 19000, "num_cycles": cycles}
        sample |= {"aged_capacity": capacity_ah, "soh": capacity_ah / 2.8}
        for name, value in sample.items():
            peer.publish(f"{device}/soc/{name}", value)


def test_batmon_repeats_become_one_robust_reading_a_cycle(peer, listening):
    with listening(BATMON) as daemon:
        batmon(peer, "JK shed", 66, 266, 266, 655.35, 266, 0, 266)
        batmon(peer, "daly", 3, 279)
        batmon(peer, "JK shed", 67, *[265] * 20, 12, 265)
        wait_for(daemon, "JK_shed", {66: 266, 67: 265})
        wait_for(daemon, "daly", {3: 279})
        forecast = daemon.forecast("JK_shed")
        assert (forecast.unit, forecast.eol_ah) == ("cycle", pytest.approx(224, rel=0.01))


def test_it_carries_on_across_a_counter_reset_and_restarts(peer, listening):
    with listening(BATMON) as daemon:
        batmon(peer, "jk", 67, 266)
        wait_for(daemon, "jk", {67: 266})
    with listening(BATMON) as daemon:
        batmon(peer, "jk", 65535, 266)
        batmon(peer, "jk", 0, 280, 280)
        batmon(peer, "jk", 1, 265, 265, 265)
        wait_for(daemon, "jk", {67: 266, 68: 265})
    with listening(BATMON) as daemon:
        batmon(peer, "jk", 2, 264, 264)
        wait_for(daemon, "jk", {67: 266, 68: 265, 69: 264})
    assert not peer.heard["fadecast/jk/rejected"]


def test_a_replaced_battery_starts_afresh_once_it_is_deleted(peer, listening):
    with listening(BATMON) as daemon:
        batmon(peer, "jk", 900, 220)
        wait_for(daemon, "jk", {900: 220})
        daemon.remove("jk")
        until(lambda: "" in peer.heard["fadecast/jk/rul"], "the removal")
        batmon(peer, "jk", 0, 281)
        wait_for(daemon, "jk", {0: 281})


def test_a_driver_without_cycles_is_counted_in_days(peer, listening):
    with listening(BATMON | {"days_after_s": 0.1}) as daemon:
        peer.publish("ant/soc/soh", "97")
        wait_for(daemon, "ant", {0: 97})
        assert daemon.forecast("ant").unit == "day"


def test_victron_speaks_only_when_it_is_kept_alive(peer, listening):
    values = {"Soh": 97, "Capacity": 12.5, "History/ChargeCycles": 41}

    def gx_device(topic, payload):
        if topic == "R/c0619ab1/keepalive" and "suppress-republish" not in payload:
            for path, value in values.items():
                peer.publish(f"N/c0619ab1/battery/512/{path}", json.dumps({"value": value}))
            peer.publish("N/c0619ab1/battery/279/Soh", '{"value": null}')
            peer.publish("N/another/battery/1/Soh", '{"value": 50}')

    peer.on_message = gx_device
    with listening({"preset": "victron", "only": {"portal": "c0619ab1"}}) as daemon:
        wait_for(daemon, "c0619ab1-512", {41: 97})
        peer.publish("N/c0619ab1/battery/512/History/ChargeCycles", '{"value": 42}')
        wait_for(daemon, "c0619ab1-512", {41: 97, 42: 97})
        for path in values:
            peer.publish(f"N/c0619ab1/battery/512/{path}", "")
        peer.publish("N/c0619ab1/battery/512/History/ChargeCycles", '{"value": 43}')
        peer.publish("N/c0619ab1/battery/512/Soh", '{"value": 96}')
        wait_for(daemon, "c0619ab1-512", {41: 97, 42: 97, 43: 96})
        assert sum(daemon.counts().values()) == 1


def test_ovms_is_believed_only_live_and_above_zero(peer, listening):
    for vehicle in ("LEAF", "SOLD"):
        peer.publish(f"ovms/me/{vehicle}/metric/v/b/soh", "71", retain=True).wait_for_publish()
    with listening({"preset": "ovms"}) as daemon:
        for metric, value in (("cac", "0"), ("soh", "0"), ("soh", "108")):
            peer.publish(f"ovms/me/LEAF/metric/v/b/{metric}", value, retain=True)
        wait_for(daemon, "LEAF", {0: 108})
        assert daemon.forecast("LEAF").unit == "day"
        wait_for(daemon, "SOLD", {})


def test_a_refused_reading_is_reported_and_makes_no_battery(peer, listening):
    with listening(BATMON | {"rated_ah": 280}) as daemon:
        batmon(peer, "in-mah", 5, 266_000)
        refusal = json.loads(until(lambda: peer.heard["fadecast/in-mah/rejected"])[0])
        assert refusal["code"] == "bad_capacity"
        batmon(peer, "in-mah", 5, 266_000)
        batmon(peer, "sound", 5, 266)
        wait_for(daemon, "sound", {5: 266})
        wait_for(daemon, "in-mah", {})


def test_the_embedded_broker_serves_sources_too(tmp_path):
    parts = extensions([SourceConfig(preset="ovms")], HomeAssistantConfig(), "fadecast")
    with running(tmp_path, extensions=parts) as daemon, Listener(daemon.broker.url) as car:
        car.client.publish("ovms/me/ZOE/metric/v/b/cac", "131.5", 1, retain=True)
        wait_for(daemon, "ZOE", {0: 131.5})


def test_the_documented_source_reads_json_and_warns_once_of_what_it_cannot(peer, listening, caplog):
    example = re.search(r"## Your own topics.*?```toml\n(.*?)```", PAGE, re.DOTALL)[1]
    with listening(*tomllib.loads(example)["source"]) as daemon:
        for payload in ('{"pack": {"cycles": 211}}', '{"pack": {"cycles": 211}}', "null"):
            peer.publish("plant/hall-a/rack7/state", payload)
        peer.publish("plant/hall-a/rack7/state", '{"pack": {"full_mah": 97400, "cycles": 212}}')
        wait_for(daemon, "hall-a.rack7", {212: 97.4})
        assert daemon.settings_of("hall-a.rack7").group == "hall-a"
    (warning,) = [each for each in caplog.messages if "passed over" in each]
    assert "'plant/hall-a/rack7/state' has no 'full_mah'; correct the path" in warning


def test_two_devices_never_share_a_history(peer, listening, caplog):
    with listening(BATMON) as daemon:
        batmon(peer, "a b", 5, 270)
        batmon(peer, "a&b", 6, 100)
        batmon(peer, "a b", 7, 269)
        wait_for(daemon, "a_b", {5: 270, 7: 269})
    assert "the device 'a&b' is passed over" in caplog.text


def test_the_documented_subscriber_runs(peer, listening, tmp_path):
    example = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
    with listening() as daemon:
        submit(daemon, "worn", fading("worn", 120, life=100))
        submit(daemon, "tired", [m | {"warn_within": 5000} for m in fading("tired", 80, life=100)])
        subscriber = Server([sys.executable, "-c", example, peer.url], tmp_path / "printed")
        subscriber.ready = lambda: len(set(subscriber.log.splitlines())) == 2
        with subscriber:
            order, replace = sorted(set(subscriber.log.splitlines()))
    assert re.fullmatch(r"order a spare for tired: it may end in \d+ cycles", order)
    assert replace == "replace worn now"


def test_a_car_that_reports_no_health_is_listed_and_then_estimated(peer, listening):
    def send(**metrics):
        for name, value in metrics.items():
            peer.publish(f"ovms/me/GOLF/metric/v/b/{name}", value)

    with listening({"preset": "ovms"}) as daemon:
        send(current=0, soc=20, voltage=350)
        until(lambda: any("no charge has yet" in each.reason for each in daemon.devices()))
        started = time.monotonic()  # A charge of 3,600 A, which fills 2 Ah in two seconds.
        while (soc := 20 + 50 * (time.monotonic() - started)) < 99.5:
            send(current=-3600, soc=soc)
            time.sleep(0.02)
        send(current=0, soc=99)
        until(lambda: not daemon.devices(), "an estimate")
        # The daemon's clock dates the values, so a busy machine blurs them.
        assert daemon.history("GOLF")[0].reading.capacity_ah == pytest.approx(2, rel=0.25)


def test_energy_goes_from_a_source_to_the_forecast(peer, listening):
    table = {"capacity_wh": {"topic": "{ups}/kwh", "scale": 1000}, "rated_wh": 5000, "eol_wh": 3500}
    with listening(table) as daemon:
        peer.publish("cellar/kwh", 4.6)
        until(lambda: peer.heard["fadecast/cellar/rul"], "a forecast")
        forecast = daemon.forecast("cellar")
    assert (forecast.eol_wh, forecast.capacity_ah) == (3500, None)
    assert forecast.capacity_wh == pytest.approx(4600, rel=0.01)


@pytest.mark.parametrize(
    ("count", "new_count"), [(500, 0), (500, 500), (None, None)], ids=["anew", "on", "days"]
)
def test_a_source_goes_on_through_a_replacement(tmp_path, peer, store_url, count, new_count):
    table = {"soh_percent": "{pack}/soh", "in_service": "2020-01-01", "kind": "storage"}
    source = SourceConfig(**table, cycle=count and "{pack}/cycles")
    parts = extensions([source], HomeAssistantConfig(), "fadecast")

    def send(cycles, health):
        for _ in range(3):
            peer.publish("shed/cycles", cycles)
            peer.publish("shed/soh", health)

    def healths(battery):
        with suppress(NotFoundError):
            return [point.reading.soh_percent for point in daemon.history(battery)]

    with running(tmp_path / "data", peer.url, parts, store=store_url) as daemon:
        until(lambda: send(count, 79) or healths("shed") == [79], "the old pack")
        retired, _ = daemon.replace("shed", None, SettingsChange())
        until(lambda: peer.heard["fadecast/shed/rul"][-1:] == [""], "the forecast to be cleared")
        send(count, 79)  # The old pack is still connected.
        send(new_count, 100)
        until(lambda: healths("shed") == [100], "the new pack")
        assert daemon.forecast("shed").age < 1
        assert daemon.settings_of("shed").in_service > time.time() - 3600
        assert healths(retired.name) == [79]
    assert not peer.heard["fadecast/shed/rejected"]
