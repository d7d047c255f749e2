import json
import re
from contextlib import ExitStack
from datetime import datetime

from jinja2 import StrictUndefined, Template

from tests.support.servers import Postgres, until
from tests.web.site import DAY, aged, site_in

ENABLED = {"home_assistant": {"enabled": True}}


def devices(peer):
    """The newest config of each device, as Home Assistant would hold them."""
    pattern = r"homeassistant/device/[A-Za-z0-9_-]+/config"
    newest = [said[-1] for topic, said in list(peer.heard.items()) if re.fullmatch(pattern, topic)]
    return {config["device"]["name"]: config for config in map(json.loads, filter(None, newest))}


def states(peer, battery):
    config = until(lambda: devices(peer).get(battery), f"the device {battery}")
    message = json.loads(until(lambda: peer.heard[config["state_topic"]], "its state")[-1])
    return {
        key: Template(each["value_template"], undefined=StrictUndefined).render(value_json=message)
        for key, each in config["components"].items()
        if each["platform"] == "sensor"
    }


def test_a_battery_becomes_a_device_whose_sensors_read_its_forecast(tmp_path, peer):
    with site_in(tmp_path / "data", broker=peer.url, prefix="home/cells", **ENABLED) as site:
        forecast = site.add("pack.1", aged(800, cycles_per_day=1))
        site.add("pack_1", {"day": 1, "soh_percent": 100})
        shown = states(peer, "pack.1")
        assert datetime.fromisoformat(shown.pop("end_of_life")).tzinfo
        assert shown == {
            "health": str(forecast["soh_percent"]),
            "rul": str(forecast["rul"]["p50"]),
            "rul_p05": str(forecast["rul"]["p05"]),
            "rul_p95": str(forecast["rul"]["p95"]),
            "status": forecast["status"],
        }
        assert states(peer, "pack_1")["end_of_life"] == "None"

        configs = devices(peer).values()
        sensors = [sensor for config in configs for sensor in config["components"].values()]
        assert len({sensor["unique_id"] for sensor in sensors}) == 14
        assert {sensor["platform"] for sensor in sensors} == {"sensor", "event"}
        assert all(each["device"]["identifiers"] and each["origin"]["name"] for each in configs)
        availability = peer.heard[devices(peer)["pack.1"]["availability_topic"]]
        assert availability[-1] == "online"
    until(lambda: availability[-1] == "offline", "the devices to be unavailable")


def test_devices_are_sent_once_again_on_a_birth_and_removed_with_the_battery(tmp_path, peer):
    said = peer.heard["homeassistant/device/fadecast_cell/config"]
    with site_in(tmp_path / "data", broker=peer.url, **ENABLED) as site:
        for cycle in (1, 2, 3):
            site.add("cell", {"cycle": cycle, "soh_percent": 100})
        until(lambda: '"revision":3' in "".join(peer.heard["fadecast/cell/rul"]), "the forecasts")
        assert len(said) == 1
        peer.publish("homeassistant/status", "online")
        until(lambda: len(said) == 2, "the device to be sent again")
        site.delete("batteries/cell")
        until(lambda: said[-1] == "", "the device to be removed")


def test_a_device_is_removed_before_its_forecast_is_emptied(tmp_path, peer):
    emptied = []
    peer.on_message = lambda topic, payload: payload or emptied.append(topic)
    with site_in(tmp_path / "data", broker=peer.url, **ENABLED) as site:
        site.add("cell", {"cycle": 1, "soh_percent": 100})
        until(lambda: devices(peer), "the device")
        site.delete("batteries/cell")
        until(lambda: "fadecast/cell/rul" in emptied, "the empty forecast")
    assert emptied[-2:] == ["homeassistant/device/fadecast_cell/config", "fadecast/cell/rul"]


def test_a_battery_in_energy_has_a_sensor_for_it(tmp_path, peer):
    with site_in(tmp_path / "data", broker=peer.url, **ENABLED) as site:
        forecast = site.add("ups", {"day": 1, "capacity_wh": 4600, "rated_wh": 5000})
        assert states(peer, "ups")["capacity"] == str(forecast["capacity_wh"])
        assert devices(peer)["ups"]["components"]["capacity"]["unit_of_measurement"] == "Wh"


def test_an_event_reaches_its_entity_unless_it_is_old_history(tmp_path, peer):
    def shown(battery):
        entity = until(lambda: devices(peer).get(battery), "the device")["components"]["event"]
        message = json.loads(until(lambda: peer.heard[entity["state_topic"]], "its event")[0])
        assert message["event"] in entity["event_types"]
        template = Template(entity["value_template"], undefined=StrictUndefined)
        return message, template.render(value_json=message)

    with site_in(tmp_path / "data", broker=peer.url, **ENABLED) as site:
        worn = aged(1200, cycles_per_day=1)
        site.add("new", worn)
        site.add("old", [each | {"time": each["time"] - 400 * DAY} for each in worn])
        message, rendered = shown("new")
        assert json.loads(rendered)["event_type"] == "end_of_life"
        assert json.loads(rendered)["reason"] == message["reason"]
        assert shown("old")[1] == ""


def test_discovery_is_off_by_default(tmp_path, peer):
    with site_in(tmp_path / "data", broker=peer.url) as site:
        site.add("cell", aged(100))
    until(lambda: "offline" in peer.heard["fadecast/daemon/main/status"], "its last word")
    assert not devices(peer)


def test_another_instance_takes_over_the_sources_and_the_devices(tmp_path, peer):
    def instance(name):
        settings = {"store": store, "instance": name, "source": [{"preset": "batmon-ha"}]}
        return site_in(tmp_path / name, broker=peer.url, **settings, **ENABLED)

    def counts_to(site, age, *counts):
        for count in counts:
            peer.publish("jk/soc/num_cycles", count)
        peer.publish("jk/soc/soh", 95)
        return site.get("batteries/jk").json().get("age") == age

    def available_with(name):
        return f"/{name}/" in devices(peer).get("jk", {}).get("availability_topic", "")

    with Postgres() as database, ExitStack() as first:
        store = database.new_database()
        leader = first.enter_context(instance("first"))
        until(lambda: counts_to(leader, 67, 67), "the first reading")
        with instance("second"):
            until(lambda: available_with("second"), "the newcomer to announce the device")
        until(lambda: available_with("first"), "the device to outlive that instance")
        with instance("third") as third:
            first.close()
            until(lambda: counts_to(third, 68, 0, 1), "the count to go on after a reset")
