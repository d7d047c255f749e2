"""An export restores its battery on another daemon, also by way of a spreadsheet."""

import random
import subprocess

import pytest

from tests.support.fleet import figures
from tests.support.listener import Listener
from tests.support.needs import program
from tests.support.servers import Mosquitto
from tests.support.stores import postgres
from tests.web.site import DAY, aged, assert_refused, daily, in_wh, site_in
from tests.web.test_dashboard_versions import content_of
from tests.web.test_exports import RECORDS
from tests.web.uploading import reads

__all__ = ["postgres", "reads"]

SETTINGS = {
    "eol_percent": 70, "group": "=north/007", "kind": "storage", "rated_life": 4000, "cost": 0,
    "rated_life_percent": 70, "in_service": "2020-02-29T10:00:00Z", "warranty_years": 10.5,
    "warranty_percent": 60, "warn_within": 200, "full_v": 56.8, "soc_is_counted": False,
}  # fmt: skip
CARRIED = [*SETTINGS, "profile", "unit", "rated_ah", "rated_wh", "eol_ah", "eol_wh", "age_offset"]


def with_wild_ones(measurements, share):
    draws = random.Random(1)
    wild = {i: draws.choice([0.01, 3, 40, 250]) for i in range(5, len(measurements))}
    return [
        each | {"capacity_ah": wild[i]} if i in wild and draws.random() < share else each
        for i, each in enumerate(measurements)
    ]


def after_a_reset(measurements, at):
    return [
        each | {"cycle": each["cycle"] - at, "age_offset": at} if each["cycle"] > at else each
        for each in measurements
    ]


CASES = RECORDS | {
    "settings": [each | SETTINGS for each in aged(500, cycles_per_day=2)],
    "wh-threshold": [each | {"eol_wh": 9000} for each in in_wh(aged(300), 13_500)],
    "built-in": [
        {"cycle": n, "capacity_ah": 1.1 - n / 4e3, "profile": "calce-cs2"} for n in (1, 99)
    ],
    "many-set-aside": with_wild_ones(aged(900), 0.45),
    "reset": after_a_reset(aged(500, cycles_per_day=2), 300),
    "shifted-days": [each | {"age_offset": 90} for each in daily(200, lambda day: 95 - day / 99)],
    "microseconds": [{"time": 1.7e9 + DAY * n + 0.123456, "soh_percent": 99} for n in range(9)],
    "signal-names": [
        each | {"signals": dict.fromkeys(("cost", "group", "signal.x", "set_aside", "id"), 1.5)}
        for each in aged(50)
    ],
}


@pytest.fixture(scope="module")
def other(tmp_path_factory, postgres):
    """A daemon on PostgreSQL and Mosquitto."""
    folder = tmp_path_factory.mktemp("other")
    with (
        Mosquitto(folder) as broker,
        site_in(folder / "data", store=postgres.new_database(), broker=broker.url) as site,
    ):
        yield site


def exported(site, battery):
    return site.get(f"batteries/{battery}/measurements.csv").content


def kept_of(site, battery):
    settings = site.read(f"batteries/{battery}/settings")
    return {name: settings[name] for name in CARRIED}


@pytest.mark.parametrize("name", CASES)
def test_the_other_daemon_has_the_same_battery(site, other, name):
    forecast = site.add(name, CASES[name])
    content = exported(site, name)
    answer = other.post("imports", content=content)
    assert answer.json() == {"batteries": [name], "stored": forecast["measurements"]}
    assert figures(other.read(f"batteries/{name}")) == figures(forecast)
    assert kept_of(other, name) == kept_of(site, name)
    assert exported(other, name) == content
    assert site.post("imports", content=content).json()["stored"] == 0
    assert kept_of(site, name) == kept_of(other, name)


def test_a_profile_that_is_missing_or_another_is_named(site, other):
    site.put("profiles/vans", content=content_of("ours")).raise_for_status()
    forecast = site.add("van", aged(300, profile="vans"))
    content = exported(site, "van")
    assert_refused(other.post("imports", content=content), 422, "bad_file", "'vans'", "upload")
    other.put("profiles/vans", content=content_of("theirs")).raise_for_status()
    [found] = other.post("imports/preview", content=content).json()["batteries"]
    assert found["other_profile"] == "vans"
    download = site.get("profiles/vans/download").content
    other.put("profiles/vans?new_version=true", content=download).raise_for_status()
    assert other.post("imports", content=content).json() == {"batteries": ["van"], "stored": 30}
    with Listener(other.broker_url) as heard:
        heard.forecast("van", rul=forecast["rul"], profile_digest=forecast["profile_digest"])


def test_the_settings_of_an_import_are_used_or_refused(site):
    site.add("set", aged(500, eol_percent=75))
    site.patch("batteries/set", json={"eol_percent": 72}).raise_for_status()
    older = {"content": "battery,cycle,capacity_ah\nset,5,100\nset,6,100\n"}
    asked = {name: each for name, each in SETTINGS.items() if name != "group"}
    site.post("imports", params=asked, **older).raise_for_status()
    assert asked.items() <= kept_of(site, "set").items()
    for options, word in (
        ({"kind": "boat"}, "vehicle"),
        ({"rated_life": -1}, "above 0"),
        ({"warranty_years": 8, "rename": "set:new"}, "in_service"),
        ({"group": ".."}, "group"),
    ):
        answer = site.post("imports", params=options, **older)
        assert (answer.status_code, word in answer.json()["reason"]) == (422, True), answer.text


@pytest.mark.parametrize("saved_as", ["csv", "xlsx"])
def test_ids_and_settings_survive_libreoffice(site, other, tmp_path, saved_as):
    names = ["1-1", "007", "1e5", "2024-03-01", "1.10", "TRUE", "plain"]
    for name in names:
        site.add(name, [each | SETTINGS | {"group": name} for each in aged(200, cycles_per_day=2)])
        (tmp_path / f"export{names.index(name)}.csv").write_bytes(exported(site, name))
    # The eighth field turns on the detection of dates and the like, as many users have it.
    opening = ["--headless", "--infilter=CSV:44,34,76,1,,1033,false,true"]
    saving = ["--convert-to", saved_as, "--outdir", tmp_path / "saved"]
    own_profile = f"-env:UserInstallation={(tmp_path.parent / 'office').as_uri()}"
    command = [program("soffice"), own_profile, *opening, *saving, *tmp_path.glob("*.csv")]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    for index, name in enumerate(names):
        content = (tmp_path / "saved" / f"export{index}.{saved_as}").read_bytes()
        answer = other.post("imports", content=content, params={"name": f"saved.{saved_as}"})
        assert answer.json().get("batteries") == [name], answer.text
        assert kept_of(other, name) == kept_of(site, name)
        assert other.read(f"batteries/{name}")["rul"] == site.read(f"batteries/{name}")["rul"]
        other.delete(f"batteries/{name}").raise_for_status()
