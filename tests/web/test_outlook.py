from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from tests.web.site import DAY, aged, assert_refused, daily


@pytest.fixture(scope="module")
def dated(site):
    return site.add("dated", aged(600, cycles_per_day=2))


def risk(site, battery="dated", **question):
    return site.read(f"batteries/{battery}/risk", **question)


def in_days(days):
    return (datetime.now(UTC) + timedelta(days=days)).isoformat()


def test_the_curve_starts_now_and_meets_the_threshold_within_the_interval(site, dated):
    curve = site.read("batteries/dated/curve")
    bands = np.array(list(curve["soh_percent"].values()))
    assert (curve["age"][0], curve["eol_percent"], curve["eol_ah"]) == (600, 80, 80)
    assert (np.diff(bands, axis=0) >= 0).all()
    assert bands[2, 0] == pytest.approx(dated["soh_percent"], abs=0.5)
    assert curve["capacity_ah"]["p50"] == curve["soh_percent"]["p50"]
    crossing = curve["age"][np.argmax(bands[2] < 80)] - 600
    assert dated["rul"]["p25"] < crossing < dated["rul"]["p75"]


@pytest.mark.parametrize(
    "measurements",
    [
        pytest.param([{"cycle": 0, "soh_percent": 100}], id="new"),
        pytest.param([{"day": 3000, "soh_percent": 40}], id="worn-out"),
        pytest.param([{"day": 30 * step, "soh_percent": 108} for step in range(60)], id="flat"),
        pytest.param([{"cycle": 1e9, "soh_percent": 95, "time": 1e9}], id="ancient"),
    ],
)
def test_odd_batteries_have_a_curve_a_risk_and_a_group(site, request, measurements):
    name = request.node.callspec.id
    site.add(name, [each | {"group": name} for each in measurements])
    curve = site.read(f"batteries/{name}/curve")
    assert curve["capacity_ah"] is None
    assert np.isfinite(np.array(list(curve["soh_percent"].values()), float)).all()
    assert 0 <= risk(site, name, within=100)["p"] <= risk(site, name, within=1e9)["p"] <= 1
    assert site.read(f"groups/{name}", cycles_per_day=0.001)["weakest"]["battery"] == name


@pytest.mark.parametrize(("key", "share"), [("p05", 0.05), ("p50", 0.5)])
def test_the_risk_agrees_with_the_forecast_by_age_and_by_date(site, dated, key, share):
    assert risk(site, within=dated["rul"][key])["p"] == pytest.approx(share, abs=0.005)
    assert risk(site, by=dated["eol_time"][key])["p"] == pytest.approx(share, abs=0.005)


def test_a_date_may_be_spelled_in_every_usual_way(site, dated):
    day = datetime.fromisoformat(dated["eol_time"]["p50"][:10]).replace(tzinfo=UTC)
    in_a_zone = day.astimezone(timezone(timedelta(hours=2))).isoformat()
    spellings = [f"{day:%Y-%m-%d}", f"{day:%Y%m%d}", f"{day.timestamp():.0f}", in_a_zone]
    answers = [site.get(f"batteries/dated/risk?by={each}").json() for each in spellings]
    assert answers[0]["p"] > 0
    assert answers == answers[:1] * 4


def test_another_threshold_gives_what_that_setting_would_and_changes_nothing(site, dated):
    supposed = risk(site, within=dated["rul"]["p50"], eol_percent=70)
    assert supposed["p"] < 0.5
    assert site.read("batteries/dated") == dated
    really = site.add("really", aged(600, eol_percent=70))
    assert supposed["rul"] == pytest.approx(really["rul"], rel=0.1)


def test_twice_the_pace_brings_the_same_risk_in_half_the_time(site, dated):
    days = dated["rul"]["p50"] / 2
    assert risk(site, by=in_days(days))["cycles_per_day"] == pytest.approx(2, rel=1e-3)
    assert risk(site, by=in_days(days / 2), cycles_per_day=4)["p"] == pytest.approx(0.5, abs=0.01)


def test_a_date_needs_a_pace(site):
    forecast = site.add("undated", aged(600))
    by = in_days(forecast["rul"]["p50"])
    answer = site.get("batteries/undated/risk", params={"by": by})
    assert_refused(answer, 422, "bad_query", "cycles_per_day")
    assert risk(site, "undated", by=by, cycles_per_day=1)["p"] == pytest.approx(0.5, abs=0.01)


def test_a_warranty_that_is_over_is_judged_by_when_life_ended(site):
    site.add("ended", aged(1200, cycles_per_day=1))
    assert risk(site, "ended", by=in_days(-150))["p"] == 1
    assert risk(site, "ended", by=in_days(-250))["p"] == 0
    assert risk(site, "ended", within=1, eol_percent=50)["p"] < 0.01


@pytest.mark.parametrize(
    ("name", "health", "ended"),
    [
        ("recovered", lambda day: 70 if 200 <= day < 203 else 87 - day / 100, False),
        ("close", lambda day: 84 - day / 80, False),
        ("worn", lambda day: 84 - day / 40, True),
    ],
)
def test_the_risk_at_80_and_just_beside_it_agree(site, name, health, ended):
    forecast = site.add(name, daily(270, health, every=1))
    assert (forecast["status"] == "end_of_life") == ended
    for question in ({"within": forecast["rul"]["p50"]}, {"by": in_days(-30)}):
        at = [risk(site, name, eol_percent=each, **question)["p"] for each in (80, 79.99, 80.01)]
        assert at == pytest.approx([at[0]] * 3, abs=0.05)
    assert at[0] == ended


@pytest.mark.parametrize(
    ("query", "word"),
    [
        ("", "within"),
        ("within=5&by=2030-01-01", "either"),
        ("within=-1", "within"),
        ("within=nan", "within"),
        ("within=inf", "within"),
        ("by=01/02/2030", "ISO 8601"),
        ("by=1900000000000", "milliseconds"),
        ("within=5&eol_percent=0.7", "eol_percent"),
        ("within=5&cycles_per_day=0", "cycles_per_day"),
        ("within=5&eol_precent=70", "eol_percent"),
    ],
)
def test_a_bad_question_names_its_fault(site, dated, query, word):
    assert_refused(site.get(f"batteries/dated/risk?{query}"), 422, "bad_query", word)


def test_a_group_of_one_is_its_member(site):
    forecast = site.add("alone", aged(800, cycles_per_day=1, group="solo"))
    group = site.read("groups/solo")
    assert group["first_failure"]["rul"]["p50"] == pytest.approx(forecast["rul"]["p50"], rel=0.03)
    assert "independently" in group["assumes"]


def test_a_site_has_its_first_failure_its_weakest_and_its_replacements(site):
    paces = {"hard": 4, "steady": 1, "resting": 0.5}
    members = {
        name: site.add(name, aged(700, cycles_per_day=pace, group="yard/7 & <b>"))
        for name, pace in paces.items()
    }
    group = site.read("groups/yard%2F7%20%26%20%3Cb%3E", periods=40)
    assert group["weakest"]["battery"] == "hard"
    assert group["first_failure"]["rul"]["p50"] < members["hard"]["rul"]["p50"]
    assert group["first_failure"]["time"]["p50"] < members["steady"]["eol_time"]["p50"]

    quarters = group["replacements"]
    assert quarters[0]["start"] <= f"{datetime.now(UTC):%Y-%m-%d}" < quarters[0]["end"]
    for count in (2, 5, 40):
        chances = [risk(site, name, by=quarters[count - 1]["end"])["p"] for name in members]
        expected = sum(each["expected"] for each in quarters[:count])
        assert expected == pytest.approx(sum(chances), abs=0.08)
    listed = {each["group"]: each["batteries"] for each in site.read("groups")["items"]}
    assert listed["yard/7 & <b>"] == 3


def test_members_without_a_pace_are_counted_apart_until_one_is_given(site):
    site.add("in-cycles", aged(700, group="mixed"))
    days = [{"time": 1.7e9 + 30 * DAY * k, "soh_percent": 100 - k / 4} for k in range(30)]
    site.add("in-days", [each | {"group": "mixed"} for each in days])
    group = site.read("groups/mixed")
    assert (group["unit"], group["undated"]) == (None, 1)
    assert group["first_failure"] == {"rul": None, "time": None}
    paced = site.read("groups/mixed", cycles_per_day=1, period="year")
    assert paced["undated"] == 0
    assert paced["first_failure"]["time"]["p50"]
    assert_refused(site.get("groups/nowhere"), 404, "not_found", "set group")
