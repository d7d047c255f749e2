"""Peers and events in a running daemon, on both stores."""

import time
from contextlib import contextmanager
from random import Random

import pytest

from fadecast.daemon.watch import duty
from fadecast.daemon.watch.news import record_news
from fadecast.messages import Forecast
from fadecast.store import cohorts
from fadecast.store.store import Store, connect
from fadecast_replay.simulated_rack import Rack
from tests.support.fleet import metric, running, submit
from tests.support.listener import Listener
from tests.support.servers import until
from tests.web.site import DAY, aged, assert_refused, site_in


def rack(group, modules=6):
    """The first module has aged fast since day 540. Each form of a reading has a module."""
    start = round(time.time()) - 129 * 7 * DAY
    forms = [
        lambda day, soh: {"time": start + day * DAY, "capacity_ah": 2 * soh, "rated_ah": 200},
        lambda day, soh: {"day": day, "time": start + day * DAY, "soh_percent": soh},
        lambda day, soh: {"time": start + day * DAY, "capacity_wh": 50 * soh},
        lambda day, soh: {"time": start + day * DAY, "capacity_ah": 9, "soh_percent": soh},
    ]
    health = Rack(modules=modules, fast_from=540, unlike=0.05).health(Random(0))
    return {
        f"m{index}": [
            forms[index % 4](7 * week, soh) | {"group": group} for week, soh in enumerate(row)
        ]
        for index, row in enumerate(health)
    }


def events(site, **query):
    return [(each["battery"], each["event"]) for each in site.read("events", **query)["items"]]


def fast(site):
    return [each["battery"] for each in site.read("batteries", ageing_fast=True)["items"]]


@contextmanager
def hearing_events(url):
    with Listener(url) as client:
        client.client.subscribe("fadecast/+/event", 1)
        client.confirm("probe", {"id": 1, "cycle": 1, "soh_percent": 100})
        yield client


def test_a_fast_module_is_marked_told_once_and_cleared_by_its_replacement(tmp_path, store_url):
    modules = rack("north/rack1")
    with site_in(tmp_path, store=store_url) as site, hearing_events(site.broker_url) as client:
        for name, readings in modules.items():
            site.add(name, readings[:-1])
        assert until(lambda: fast(site)) == ["m0"]
        among = site.read("batteries/m0/peers", curves=True)
        assert (among["peers"], among["ageing_fast"], among["per"]) == (5, True, "year")
        assert among["fade"] == pytest.approx(3.6, rel=0.25)
        assert among["peer_fade"] == pytest.approx(1.2, rel=0.25)
        assert among["since"] == pytest.approx(540, abs=120)
        assert [each["battery"] for each in among["curves"]] == list(modules)
        for name in ("m1", "m2", "m3"):
            other = site.read(f"batteries/{name}/peers")
            assert (other["ageing_fast"], other["since"]) == (False, None)
            assert other["fade"] == pytest.approx(1.2, abs=0.6)

        [event] = site.read("events", battery="m0", event="ageing_fast")["items"]
        assert "parted around" in event["reason"]
        assert event["soh_percent"] == site.read("batteries/m0")["soh_percent"]
        until(lambda: event in client.heard("m0", "event"))
        assert metric(site.daemon, "batteries_ageing_fast") == 1

        compared = metric(site.daemon, "peer_comparisons_total")
        site.add("m0", modules["m0"][-1:])
        until(lambda: metric(site.daemon, "peer_comparisons_total") > compared)
        site.patch("batteries/m0", json={"group": "alone"}).raise_for_status()
        until(lambda: not fast(site))
        assert "too few peers" in site.read("batteries/m0/peers")["reason"]
        assert events(site, event="ageing_fast") == [("m0", "ageing_fast")]

        site.patch("batteries/m0", json={"group": "north/rack1"}).raise_for_status()
        until(lambda: fast(site))
        retired = site.post("batteries/m0/replace", json={}).json()["retired"]
        assert fast(site) == []
        assert events(site, group="north")[0] == ("m0", "replaced")
        assert events(site, group="nort") == events(site, group="a\0") == []
        assert site.read("batteries/m1/peers")["peers"] == 4
        assert events(site, battery=retired) == []


def test_statuses_are_events_unless_all_is_well(site):
    life = aged(1200)
    site.add("cell", life[:1])
    site.add("cell", life[1:40])
    assert events(site, battery="cell") == []
    ended = site.add("cell", life[40:])
    [event] = site.read("events", battery="cell")["items"]
    assert (event["event"], event["historic"]) == ("end_of_life", False)
    assert event["reason"] == (ended["reason"] or "Its status is now end of life.")
    site.patch("batteries/cell", json={"eol_percent": 10}).raise_for_status()
    until(lambda: len(events(site, battery="cell")) == 2)
    assert events(site, battery="cell")[0][1] == site.read("batteries/cell")["status"]
    assert events(site, battery="cell", offset=1, limit=1) == [("cell", "end_of_life")]

    site.delete("batteries/cell")
    site.add("cell", life[:3])
    assert events(site, battery="cell") == []


def test_a_new_life_starts_without_news_and_the_old_one_raises_none(site):
    site.add("pack", aged(1200))
    retired = site.post("batteries/pack/replace", json={}).json()["retired"]
    site.add("pack", {"cycle": 1, "capacity_ah": 100})
    until(lambda: metric(site.daemon, "backlog") == 0)
    assert events(site, battery="pack") == [("pack", "replaced"), ("pack", "end_of_life")]
    assert events(site, battery=retired) == []


def test_bad_questions_are_refused(site):
    for path in ("batteries/nobody/peers", "events?battery=nobody", "events?battery=a%00"):
        assert_refused(site.get(path), 404, "not_found", "no battery")
    assert_refused(site.get("events?event=aging"), 422, "bad_query", "ageing_fast")
    assert_refused(site.get("events?batery=x"), 422, "bad_query", "battery")
    assert site.read("events", offset=10**30)["items"] == []
    site.add("single", aged(100))
    site.add("young", aged(20, group="few"))
    for name, words in (("single", "no group"), ("young", "too few readings")):
        among = site.read(f"batteries/{name}/peers", curves=True)
        assert (among["peers"], among["fade"], among["ageing_fast"]) == (0, None, False)
        assert words in among["reason"]


def test_a_chance_or_a_flag_that_hovers_is_told_once(site):
    terms = {"warranty_years": 10, "warranty_percent": 70, "in_service": "2020-01-01"}
    forecast = Forecast.model_validate(site.add("covered", {"day": 1, "soh_percent": 100, **terms}))

    def told(**fields):
        def record(loop):
            head = loop.store.log.heads(["covered"])["covered"]
            with loop.store.database.writing(["covered"]):
                changed = forecast.model_copy(update={"status": "ok", **fields})
                record_news(loop.store.events, [(head, changed)])

        before = len(events(site, battery="covered"))
        site.daemon.on_loop(record)
        return len(events(site, battery="covered")) - before

    told(p_warranty_claim=0.0)
    assert told(status="learning", p_warranty_claim=0.7) == 0
    chances = [0.4, 0.55, 0.45, 0.6, None, 0.25, 0.9, 0.1, 0.5]
    assert [told(p_warranty_claim=p) for p in chances] == [0, 1, 0, 0, 0, 0, 0, 0, 1]
    flags = [["maybe_replaced"], ["step", "maybe_replaced"], []]
    assert [told(flags=each, p_warranty_claim=None) for each in flags] == [1, 0, 0]


def test_each_silence_is_told_once_and_the_log_is_bounded(tmp_path, store_url, monkeypatch):
    monkeypatch.setattr(duty, "EVENTS_KEPT", 3)

    def logged():
        with daemon.context.readers.borrow() as store:
            return [each.battery for each in store.events.page(event="silent")[0]]

    def silences():
        return metric(daemon, "events_total", event="silent")

    with running(tmp_path, store=store_url, stale_after_s=0.5) as daemon:
        for battery in ("a", "b"):
            submit(daemon, battery, {"cycle": 1, "soh_percent": 100})
        until(lambda: silences() == 2)
        submit(daemon, "a", {"cycle": 2, "soh_percent": 100})
        until(lambda: silences() == 3)
        assert logged() == ["a", "b", "a"]
    with running(tmp_path, store=store_url, stale_after_s=0.5) as daemon:
        submit(daemon, "c", {"cycle": 1, "soh_percent": 100})
        until(lambda: logged() == ["c", "a", "b"])


def test_an_event_that_was_only_recorded_is_published_after_a_restart(tmp_path, mosquitto):
    with running(tmp_path, mosquitto.url) as daemon:
        submit(daemon, "pack", {"cycle": 1, "soh_percent": 100})
    store = Store(connect(daemon.settings.place))
    with store.database.writing():
        store.events.record("pack", "silent", "As a kill would leave it.")
    store.database.close()
    with Listener(mosquitto.url) as client:
        client.client.subscribe("fadecast/+/event", 1)
        with running(tmp_path, mosquitto.url):
            assert until(lambda: client.heard("pack", "event"))[0]["event"] == "silent"


def test_a_large_group_is_split_evenly_and_alike_for_the_route_and_the_sweep(site, monkeypatch):
    monkeypatch.setattr(cohorts, "MOST_MEMBERS", 3)
    for number in range(7):
        site.add(f"many{number}", {"cycle": 1, "soh_percent": 100, "group": "many"})
    with site.daemon.context.readers.borrow() as store, store.database.reading():
        parts = [c.names for c in cohorts.all_cohorts(store.database) if "many" in c.names[0]]
        assert [len(part) for part in parts] == [2, 2, 3]
        assert all(cohorts.cohort_of(store.database, p[-1], "many") == p for p in parts)
