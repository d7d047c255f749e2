"""What each release wrote opens whole. Forecasts may differ, so they are not compared."""

import gzip
import json
from pathlib import Path

import pytest

from fadecast import Profile
from fadecast.store.transfer import migrate
from tests.releases.write import WRONG
from tests.support.fleet import fading, figures, offline
from tests.support.listener import Listener
from tests.support.servers import Mosquitto, until
from tests.support.stores import postgres, store_url
from tests.support.telemetry import as_messages, log
from tests.web.site import site_in

__all__ = ["postgres", "store_url"]

_AS_SENT = ("age", "time", "capacity_ah", "capacity_wh", "capacity_sd_ah", "signals")
_OF_A_FORECAST = ("profile", "profile_version", "method", "unit", "age", "measurements")


def unpacked(path):
    packed = path.with_name(f"{path.name}.gz")
    return gzip.decompress(packed.read_bytes()) if packed.exists() else path.read_bytes()


@pytest.mark.parametrize("kind", ["store", "backup"])
@pytest.mark.parametrize("name", ["25f9982", "3ed6d1b"])
def test_it_opens_whole(name, kind, tmp_path, store_url):
    release, data = Path(__file__).with_name(name), tmp_path / "data"
    answers = json.loads((release / "answers.json").read_text(encoding="utf-8"))
    batteries = [path for path in answers if "/" not in path]
    data.mkdir()
    if kind == "backup":
        (backup := tmp_path / "backup.db").write_bytes(written := unpacked(release / "backup.db"))
        assert migrate(str(backup), store_url or str(data)).batteries == len(batteries)
        assert backup.read_bytes() == written
    elif store_url:
        with pytest.importorskip("psycopg").connect(store_url) as connection:
            connection.execute(unpacked(release / "postgres.sql").decode())
    else:
        (data / "fadecast.db").write_bytes(unpacked(release / "fadecast.db"))

    with (
        Mosquitto(tmp_path) as broker,
        site_in(data, config=release / "fadecast.toml", store=store_url, broker=broker.url) as site,
        Listener(broker.url) as client,
    ):
        for battery in batteries:
            assert_is_as_it_was(site, client, battery, answers)
        assert site.get("batteries/gone").status_code == 404
        assert_goes_on(site)
        if "/devices" in answers:
            assert_has_the_devices(site, answers["/devices"])
            assert_has_the_learned_profile(site, answers["/profiles/vans"], tmp_path)


def assert_is_as_it_was(site, client, battery, answers):
    settings = answers[f"{battery}/settings"]
    del settings["last_seen"], settings["stale"]
    assert settings.items() <= site.read(f"batteries/{battery}/settings").items()
    then = answers[f"{battery}/measurements"]["items"]
    now = site.read(f"batteries/{battery}/measurements")["items"]
    fields = ["age", "time", "soh_percent"] if battery == "dated" else _AS_SENT
    if battery == "shed":  # A source dates it, so its time differs between the two stores.
        fields = ["age", "capacity_ah"]
    assert [[r.get(f) for f in fields] for r in now] == [[r.get(f) for f in fields] for r in then]
    forecast = client.forecast(battery, **site.read(f"batteries/{battery}"))
    assert forecast["revision"] >= answers[battery]["revision"]
    for field in _OF_A_FORECAST:
        assert forecast[field] == answers[battery].get(field)


def assert_goes_on(site):
    """It still knows what was sent before, what was corrected and what was deleted."""
    cell = fading("cell", 13)
    assert site.post("batteries/cell/measurements", json=[*cell, WRONG]).json()["stored"] == 1
    settings = {"rated_ah": 1.1, "eol_percent": 70, "warn_within": 50}
    held = [each | settings for each in cell if each["cycle"] != 7]
    assert figures(site.read("batteries/cell")) == offline("cell", held)


def assert_has_the_devices(site, then):
    until(lambda: site.read("devices", limit=0)["total"] == then["total"], "outdated notes to go")
    for old, new in zip(then["items"], site.read("devices")["items"], strict=True):
        assert old.items() <= new.items()
    wanted = {"full_v": 57.4, "soc_is_counted": True, "group": "pier"}
    assert wanted.items() <= site.read("batteries/boat/settings").items()
    # The release would have refused every estimate of this one, for its rating in Wh.
    site.post("batteries/stuck/telemetry", json=as_messages(log(1))).raise_for_status()
    until(lambda: site.get("batteries/stuck").is_success, "its estimate")


def assert_has_the_learned_profile(site, then, folder):
    now = site.read("profiles/vans")
    for field in ("state", "version", "group", "batteries"):
        assert now[field] == then[field]
    [version], [old] = now["versions"], then["versions"]
    assert version["backtest"]["candidate"] == old["backtest"]["candidate"]
    (folder / "vans.json").write_bytes(site.get("profiles/vans/download").content)
    assert Profile.load(folder / "vans.json").cells == old["cells"]
    joined = site.add(
        "van-new", {"cycle": 2, "capacity_ah": 99.9, "rated_ah": 100, "group": "vans"}
    )
    assert (joined["profile"], joined["profile_version"]) == ("vans", 1)
