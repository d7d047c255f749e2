import pytest

from fadecast import Forecaster
from fadecast.engine.intake.readings import Settings
from fadecast.messages import Cdf
from fadecast.store.forecasts import urgency_of
from fadecast.store.records import Head, Query, Snapshot

FLEET = [
    # name, status, p05, health, group, seen at
    ("A_1", "ok", 50.0, 95.0, "50% o'clock", 4.0),
    ("a-1", "ok", None, 99.0, "north", 1.0),
    ("b", "warning", 80.0, 85.0, "north", 3.0),
    ("c", "learning", 5.0, 100.0, None, 2.0),
    ("d", "end_of_life", 0.0, 70.0, "north", 5.0),
]


@pytest.fixture(scope="module")
def model():
    forecaster = Forecaster("generic")
    forecaster.update({"cycle": 1, "capacity_ah": 1.0})
    return forecaster.forecast()


def ending(low, high):
    """Evenly between two ages. With no `low`, beyond the horizon."""
    return Cdf(rul=[15_000], p=[0]) if low is None else Cdf(rul=[low, high], p=[0, 1])


@pytest.fixture
def forecasts(store, model):
    with store.database.writing():
        for name, status, p05, health, group, seen_at in FLEET:
            head = Head(name, Settings("generic", group=group), 1, 1, 1, seen_at=seen_at)
            store.log.save_settings([head])
            store.log.save_heads([head])
            rul = model.rul.model_copy(update={"p05": p05})
            change = {"battery": name, "status": status, "soh_percent": health, "rul": rul}
            change["cdf"] = ending(p05, 2 * (p05 or 1))
            change["p_warranty_claim"] = {"b": 0.9, "c": 0.1}.get(name)
            forecast = model.model_copy(update=change)
            store.forecasts.save([(forecast, forecast.model_dump_json(), (seen_at, 60.0))])
    return store.forecasts


def test_pages_are_sorted_and_filtered(forecasts):
    for query, names, total in [
        (Query(), "d c A_1 b a-1", 5),
        (Query(descending=True, offset=1, limit=2), "b A_1", 5),
        (Query(sort="p_warranty_claim", limit=2), "c b", 5),
        (Query(sort="p_warranty_claim", descending=True, limit=2), "b c", 5),
        (Query(under="north", sort="name"), "a-1 b d", 3),
        (Query(under="nor"), "", 0),
        (Query(offset=10**30), "", 5),
        (Query(sort="name", limit=None), "A_1 a-1 b c d", 5),
        (Query(sort="health"), "d b A_1 a-1 c", 5),
        (Query(sort="last_seen", seen_before=3), "a-1 c", 2),
        (Query(seen_since=4), "d A_1", 2),
        (Query(search="a"), "A_1 a-1", 2),
        (Query(search="_"), "A_1", 1),
        (Query(search="%"), "", 0),
        (Query(search="\0"), "", 0),
        (Query(group="50% o'clock"), "A_1", 1),
        (Query(group="north", status="ok", profile="generic"), "a-1", 1),
    ]:
        page = forecasts.page(query)
        assert ([item.name for item in page.items], page.total) == (names.split(), total), query


def test_urgency_is_the_chance_of_ending_soon_whatever_the_status(model):
    def urgency(status, low=0, high=1, days_a_cycle=1, **more):
        forecast = model.model_copy(update={"status": status, "cdf": ending(low, high), **more})
        return urgency_of(forecast, (0.0, days_a_cycle * 86_400))

    in_order = [
        urgency("end_of_life", age=900, ended_age=500, soh_percent=79),
        urgency("end_of_life", age=900, ended_age=800, soh_percent=60),
        urgency("end_of_life", age=900, ended_age=800, soh_percent=70),
        urgency("learning", 20, 60),
        urgency("ok", 900, 1100, days_a_cycle=0.1),
        urgency("warning", 250, 350),
        urgency("learning", 10, 9000),
        urgency("ok", 9000, 11_000),
        urgency("ok", None),
        urgency("ok", 9000, 11_000, days_a_cycle=1000),
    ]
    assert in_order == sorted(set(in_order))


def test_an_item_holds_its_forecast_and_calendar(forecasts):
    [item] = forecasts.page(Query(status="warning")).items
    assert (item.forecast.rul.p05, item.group, item.calendar) == (80, "north", (3, 60))


def test_counts_leave_out_a_cleared_battery(forecasts):
    forecasts.save_snapshots([("d", Snapshot(1, (False, 1.0), b"\0\xff"))])
    assert forecasts.snapshot("d") == (1, (False, 1.0), b"\0\xff")
    forecasts.clear("d", 2)
    assert forecasts.count_by_status() == {"end_of_life": 0, "warning": 1, "ok": 2, "learning": 1}
    assert forecasts.count_by_group()["north"] == {"ok": 1, "warning": 1}
    assert forecasts.get("d") is forecasts.snapshot("d") is None


def test_a_battery_is_unpublished_until_its_own_revision_is_marked(forecasts):
    forecasts.mark_published([(1, "ok", "a-1"), (0, "ok", "b")])
    assert forecasts.unpublished("", 2) == ["A_1", "b"]
    assert forecasts.unpublished("b", 9) == ["c", "d"]
    assert forecasts.count_unpublished() == 4
