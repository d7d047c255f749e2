"""Simulated battery systems over days, on a made-up clock."""

import json
from collections import defaultdict

import pytest

from fadecast.engine.telemetry import Pack, estimate_capacities
from fadecast.extensions.bms.config import SourceConfig
from fadecast.extensions.bms.mapping import Mapper
from tests.support.telemetry import LIMITS, START, TRUE_AH, counted, log

VICTRON = {"preset": "victron", "only": {"portal": "gx"}}


class Site:
    """Stands where the daemon would, and keeps what a source hands to it."""

    def __init__(self, table):
        self.table, self.now, self.notes, self.reasons = table, START, {}, {}
        self.readings, self.samples, self.settings = defaultdict(dict), defaultdict(list), {}
        self.restart()

    def restart(self):
        self.mapper = Mapper([SourceConfig(**self.table)], lambda: self.now)

    def send(self, topic, payload):
        self.mapper.on_message(self, topic, str(payload).encode(), False)

    def victron(self, instance, **values):
        paths = {"soh": "Soh", "cycle": "History/ChargeCycles", "current": "Dc/0/Current"}
        paths |= {"voltage": "Dc/0/Voltage", "soc": "Soc"}
        for name, value in values.items():
            self.send(f"N/gx/battery/{instance}/{paths[name]}", json.dumps({"value": value}))

    def wait(self, seconds):
        self.now += seconds
        self.mapper.on_tick(self, self.now)

    def healths(self, battery):
        return {age: each.soh_percent for age, each in self.readings[battery].items()}

    def estimates(self, battery):
        pack = Pack(*(self.settings[battery].get(name) for name in Pack._fields))
        estimates, reason = estimate_capacities(self.samples[battery], pack)
        return [each.capacity_ah for each in estimates], reason

    def submit(self, battery, measurements):
        for each in measurements:
            self.readings[battery][each.time if each.cycle is None else each.cycle] = each

    def feed(self, battery, samples, settings, signals, either_sign):
        self.samples[battery] += samples
        self.settings[battery] = settings

    def explain(self, battery, reason):
        self.reasons[battery] = reason

    def remember(self, key, value):
        self.notes[key] = value

    def recall(self, key):
        return self.notes.get(key)


def batmon_sample(site, sample):
    for name, value in zip(("current", "total_voltage", "soc_percent"), sample[1:], strict=False):
        site.send(f"pack/soc/{name}", value)
    site.send("pack/temperatures/1", sample.temperature_c)


def victron_sample(site, sample):
    site.victron(1, voltage=sample.voltage_v, current=sample.current_a, soc=sample.soc_percent)


def ovms_sample(site, sample):
    for name, value in (("soc", round(sample.soc_percent)), ("current", -sample.current_a)):
        site.send(f"ovms/me/pack/metric/v/b/{name}", value)


def stream(site, send, samples):
    for sample in samples:
        send(site, sample)
        site.wait(120)


@pytest.mark.parametrize(
    ("table", "send", "battery"),
    [({"preset": "batmon-ha"}, batmon_sample, "pack"), (VICTRON, victron_sample, "gx-1")],
)
@pytest.mark.parametrize("empties", [False, True])
def test_a_device_that_counts_is_measured_only_between_full_and_empty(
    table, send, battery, empties
):
    site = Site(table | LIMITS)
    stream(site, send, counted(log(3, empties=empties)))
    capacities, reason = site.estimates(battery)
    assert capacities == pytest.approx([TRUE_AH] * (5 if empties else 0), rel=0.02)
    assert empties or "never emptied" in reason


def test_ovms_has_its_sign_turned():
    site = Site({"preset": "ovms"})
    stream(site, ovms_sample, log(3))
    assert site.estimates("pack")[0] == pytest.approx([TRUE_AH] * 3, rel=0.02)


@pytest.mark.parametrize("by_choice", [False, True])
def test_a_devices_own_health_wins_unless_it_is_switched_off(by_choice):
    choice = {"soh_percent": False, "capacity_ah": False, "soc_is_counted": False}
    site = Site({"preset": "batmon-ha"} | (choice if by_choice else {}))
    for sample in log(1):
        batmon_sample(site, sample)
        site.send("pack/soc/soh", 100)
        site.wait(120)
    assert bool(site.readings["pack"]) != by_choice
    assert bool(site.samples["pack"]) == by_choice
    if by_choice:
        assert site.settings["pack"] == {"soc_is_counted": False, "kind": "storage"}
    else:
        assert "temperature_c" in site.readings["pack"].popitem()[1].signals


def test_a_device_with_nothing_to_go_on_is_told_so():
    site = Site(VICTRON)
    site.victron(1, voltage=52.1, soh=None)
    assert "neither a capacity nor a current" in site.reasons["gx-1"]


def test_the_charge_left_in_a_car_is_not_taken_for_its_capacity():
    site = Site({"preset": "ovms"})
    for day in range(7):
        site.send("ovms/me/NIRO/metric/v/b/cac", 180 - 20 * day)
        site.wait(600)
        site.send("ovms/me/NIRO/metric/v/b/soh", 100)
        site.wait(600)
        site.restart()
        site.wait(86_400 - 1200)
    readings = site.readings["NIRO"].values()
    assert [(each.capacity_ah, each.soh_percent) for each in readings] == [(None, 100)] * 7


def test_a_capacity_that_was_aged_twice_is_left_out_and_an_alias_may_hold_slashes():
    site = Site({"preset": "batmon-ha", "rated_ah": 280})
    for name, value in (("aged_capacity", 280 * 0.88**2), ("soh", 88), ("num_cycles", 900)):
        site.send(f"house/cellar/jk/soc/{name}", value)
    site.wait(5)
    reading = site.readings["house_cellar_jk"][900]
    assert (reading.capacity_ah, reading.soh_percent) == (None, 88)


def test_what_the_first_release_remembered_carries_on():
    site = Site({"preset": "batmon-ha"})
    site.notes["source/1/jk"] = (  # as 0.1.0 wrote it, after a reset of the counter at 67
        '{"counts":"cycle","clocked":false,"counter":{"count":1,"offset":67,"heard":1700006000.0,'
        '"doubted":null},"slot":68,"opened":1700006000.0,"ah":{"kept":[216.8],"count":1,"stride":1,'
        '"latest":216.8,"heard":1700006000.0,"carried":null},"percent":{"kept":[88.0],"count":1,'
        '"stride":1,"latest":88.0,"heard":1700006000.0,"carried":null},"rating_slot":68,"sent":'
        '{"time":1700006000.0,"cycle":68.0,"rated_ah":246.4,"capacity_ah":216.8},"due":null,'
        '"wait_s":16.0}'
    )
    for name, value in (("current", 5), ("num_cycles", 2), ("aged_capacity", 216), ("soh", 87)):
        site.send(f"jk/soc/{name}", value)
        site.wait(1)
    site.wait(60)
    assert site.healths("jk") == {68: 88, 69: 87}
    assert not any(each.capacity_ah for each in site.readings["jk"].values())
    assert not site.samples["jk"]


def test_one_alias_with_a_slash_can_be_chosen():
    source = SourceConfig(preset="batmon-ha", only={"device": "house/jk"})
    assert all(topic.startswith("house/jk/") for topic in Mapper([source]).topics)


def test_mapped_signals_go_with_the_readings():
    topic = {"topic": "{id}/state", "path": "soh"}
    site = Site({"soh_percent": topic, "signals": {"mohm": topic | {"path": "r", "scale": 1e3}}})
    site.send("a/state", '{"soh": 97, "r": 0.012}')
    site.wait(5)
    assert [each.signals for each in site.readings["a"].values()] == [{"mohm": 12}]


def report(site, packs, cycles):
    """`packs` has the health and the first count of the pack on each instance."""
    for cycle in cycles:
        for instance, (health, count) in packs.items():
            site.victron(instance, soh=health, cycle=count + cycle)
        site.wait(100)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(
    "packs", [[(96, 400), (84, 410)], [(96, 400), (96, 900)], [(96, 400), (84, 410), (90, 70)]]
)
def test_packs_that_swap_instances_keep_their_histories(packs, restarts, caplog):
    site = Site(VICTRON)
    for turn in range(3):
        moved = packs[turn % len(packs) :] + packs[: turn % len(packs)]
        report(site, dict(enumerate(moved, 1)), range(3 * turn, 3 * turn + 3))
        if restarts:
            site.restart()
    for instance, (health, count) in enumerate(packs, 1):
        assert site.healths(f"gx-{instance}") == {count + cycle: health for cycle in range(9)}
    assert "have swapped numbers" in caplog.text


def test_a_pack_is_followed_to_the_instance_of_one_that_is_gone():
    site = Site(VICTRON)
    report(site, {1: (96, 400), 2: (84, 410)}, range(2))
    report(site, {1: (84, 410)}, range(2, 5))
    assert site.healths("gx-1") == {400: 96, 401: 96}
    assert site.healths("gx-2") == dict.fromkeys(range(410, 415), 84)


def test_a_health_that_only_happens_to_meet_anothers_is_no_swap(caplog):
    site = Site(VICTRON)
    report(site, {1: (96, 400), 2: (84, 700)}, range(2))
    report(site, {1: (84, 400), 2: (84, 700)}, range(2, 4))
    assert site.healths("gx-1") == {400: 96, 401: 96, 402: 84, 403: 84}
    assert site.healths("gx-2") == dict.fromkeys(range(700, 704), 84)
    assert "swapped" not in caplog.text


def test_a_source_gives_every_setting_and_its_own_kind_wins():
    given = {"rated_life": 3000, "rated_life_percent": 70, "cost": 0, "kind": "vehicle"}
    given |= {"warranty_years": 8, "warranty_percent": 70, "warranty_cycles": 6000}
    for table, wanted in [
        (VICTRON | given, given),
        (VICTRON, {"kind": "storage"}),
        (VICTRON | {"kind": False}, {"kind": None}),
    ]:
        site = Site(table)
        site.victron(1, soh=97, cycle=5)
        site.wait(5)
        assert site.readings["gx-1"][5].model_dump(include=set(wanted)) == wanted


def test_days_go_on_when_the_daemons_own_clock_is_set_right():
    site = Site({"soh_percent": "{pack}/soh"})
    for days, health in [(365, 99), (-365, 98), (1, 97)]:
        site.wait(days * 86_400)
        site.send("a/soh", health)
        site.wait(5)
    assert list(site.healths("a").values()) == [99, 98, 97]


def test_a_device_that_gives_nothing_is_still_told_as_heard():
    site = Site({"preset": "ovms"})
    for seconds, is_told in [(0, True), (5, False), (60, True)]:
        site.reasons.clear()
        site.wait(seconds)
        site.send("ovms/me/TESLA/metric/v/b/soc", 50)
        assert ("neither a capacity nor a current" in site.reasons.get("TESLA", "")) == is_told
