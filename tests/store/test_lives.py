import numpy as np
import pytest

from fadecast import Forecaster
from fadecast.engine.intake.readings import Settings
from fadecast.store.lives import flagged, members_of, pack_life
from fadecast.store.records import Head
from fadecast.store.track_record import Asked

CALENDARS = {"fading": (1.7e9, 3600.0), "ended": None}


@pytest.fixture
def saved(store):
    forecasts = {}
    for name, health in (("fading", 95), ("ended", 50)):
        forecaster = Forecaster("generic")
        for cycle in range(1, 30):
            forecaster.update({"cycle": cycle, "soh_percent": health - cycle / 10})
        forecast = forecaster.forecast().model_copy(update={"battery": name, "revision": 2})
        head = Head(name, Settings("generic", group="yard/1", cost=9.5), 2, 1, 1)
        with store.database.writing():
            store.log.save_settings([head])
            store.log.save_heads([head])
            store.forecasts.save([(forecast, forecast.model_dump_json(), CALENDARS[name])])
        forecasts[name] = forecast
    return forecasts


@pytest.mark.parametrize("row", ["current", "from the first release", "overwritten by it"])
def test_a_member_has_the_life_of_its_stored_forecast(store, saved, row):
    earlier = pack_life(saved["ended"].model_copy(update={"revision": 1}), None)
    if row != "current":
        life = earlier if row == "overwritten by it" else None
        store.database.run("UPDATE batteries SET life = ? WHERE name = 'fading'", life)
    members = members_of(store.database, "yard")
    assert members.costs == [9.5, 9.5]
    assert sorted(members.names) == sorted(saved)
    for name, life in zip(members.names, members.lives, strict=True):
        cdf = saved[name].cdf
        assert np.interp(cdf.rul, life["rul"], life["p"]) == pytest.approx(cdf.p, abs=0.02)
        if (rul := saved[name].rul).p95 is not None:
            packed = np.interp([0.05, 0.5, 0.95], life["p"], life["rul"])
            assert packed == pytest.approx([rul.p05, rul.p50, rul.p95], rel=1e-5)
        assert (life["p"][0], life["p"][-1]) == pytest.approx((cdf.p[0], cdf.p[-1]))
        calendar = CALENDARS[name] or (np.nan, np.nan)
        np.testing.assert_equal((life["time_now"], life["seconds_a_unit"]), calendar)


@pytest.mark.parametrize("group", ["other", "ya\0rd"])
def test_an_unknown_group_has_no_members(store, saved, group):
    assert members_of(store.database, group) is None


def test_a_sites_histories_and_flags_are_found(store, saved):
    found = store.track_record.histories(Asked(under="yard", profile="generic"))
    assert sorted(found) == [(name, saved[name].status, 1) for name in sorted(saved)]
    assert store.track_record.histories(Asked(group="yard")) == []
    marked = saved["fading"].model_copy(update={"flags": ["maybe_replaced"]})
    named = saved["ended"].model_copy(update={"profile": "maybe_replaced"})
    with store.database.writing():
        store.forecasts.save([(each, each.model_dump_json(), None) for each in (marked, named)])
    assert flagged(store.database, "maybe_replaced") == {"fading"}
