"""Adopting a version: on both stores, across instances and kills, and without alerts."""

import socket
import time
from contextlib import closing

import pytest

from fadecast import Profile
from fadecast.daemon.learning import adoption, learner, schedule
from fadecast.daemon.learning.process import JobProcess
from fadecast.daemon.learning.records import Order, Outcome, Report, Summary
from fadecast.daemon.learning.refusals import BusyError
from fadecast.errors import FadecastError
from fadecast.learning.live.candidate import Decision
from fadecast.store.profiles import Source
from fadecast.store.records import StoreError
from fadecast.store.store import Store, connect
from fadecast.store.transfer import back_up
from tests.support.fleet import fading, running, submit
from tests.support.listener import Listener
from tests.support.servers import until

PACK = Source("pack")


class Fitted:
    """Stands in for the job, with the parameters of a built-in profile that expects 600 cycles."""

    def __init__(self, base="calce-cs2", **changes):
        self.base, self.changes = base, {"rated_ah": None, "eol_ah": None, **changes}

    def run(self, order, progress):
        profile = Profile.load(self.base).model_copy(update=self.changes)
        return Outcome(
            report=Report(source=order.source),
            decision=Decision(reason="better", replaces=["generic"]),
            summary=Summary(**dict(profile) | {"digest": profile.digest, "backtest": None}),
            content=profile.model_dump_json(),
        )

    def kill(self):
        pass


@pytest.fixture(autouse=True)
def fitted(monkeypatch):
    monkeypatch.setattr(learner, "JobProcess", Fitted)
    monkeypatch.setattr(learner, "_WATCH_EVERY_S", 0.1)


def fill(daemon, names="abc", count=20, **settings):
    for name in names:
        first, *rest = fading(name, count)
        submit(daemon, name, [first | {"group": "pack"} | settings, *rest])


def learn(daemon, name="learned"):
    daemon.learner.learn(name, PACK)
    daemon.learner.wait(None)
    return attempt(daemon, name)


def attempt(daemon, name="learned"):
    with daemon.context.readers.borrow() as store:
        return store.profiles.get(name)


def versions(daemon, names="abc"):
    return [daemon.forecast(name).profile_version for name in names]


def test_no_rating_health_or_threshold_changes(tmp_path):
    def standing():
        forecasts = {name: daemon.forecast(name) for name in "abcdef"}
        return {
            name: (
                each.capacity_ah,
                each.soh_percent,
                each.eol_ah or each.eol_wh,
                round(daemon.battery(name).eol_health, 9),
            )
            for name, each in forecasts.items()
        }

    with running(
        tmp_path,
    ) as daemon:
        fill(daemon, "a", 200)
        fill(daemon, "b", 200, rated_ah=1.2, eol_percent=70)
        fill(daemon, "c", 200, profile="calce-cs2")
        fill(daemon, "d", 200, profile="nasa-18650", rated_ah=1.1)
        submit(daemon, "e", {"cycle": 5, "soh_percent": 97, "group": "pack"})
        in_wh = {"cycle": 5, "capacity_wh": 40, "profile": "calce-cs2", "group": "pack"}
        submit(daemon, "f", in_wh)
        before = standing()
        assert learn(daemon).state == "adopted"
        assert versions(daemon, "abcdef") == [1] * 6
        assert standing() == before


def test_an_earlier_version_comes_back_and_backups_have_all(tmp_path, store_url, monkeypatch):
    with running(tmp_path, store=store_url) as daemon:
        fill(daemon)
        learn(daemon)
        first = daemon.forecast("a")
        monkeypatch.setattr(learner, "JobProcess", lambda: Fitted("nasa-18650"))
        assert learn(daemon).version == 2
        assert daemon.forecast("a").rul != first.rul
        daemon.learner.use_version("learned", 1)
        daemon.learner.wait(None)
        assert daemon.forecast("a") == first.model_copy(update={"revision": first.revision + 2})
        (tmp_path / "restored").mkdir()
        back_up(daemon.settings.place, tmp_path / "restored" / "fadecast.db")
    with running(tmp_path / "restored") as restored:
        assert restored.battery("a").forecast("a", first.revision) == first
        assert len(restored.on_loop(lambda loop: loop.store.profiles.versions("learned"))) == 2


def test_a_new_status_raises_its_alert_with_the_next_measurement(tmp_path, monkeypatch):
    # It warns within a tenth of this typical life, and so at once.
    monkeypatch.setattr(learner, "JobProcess", lambda: Fitted(typical_life=9000))
    before, after = "ok", "warning"
    with running(tmp_path) as daemon, Listener(f"mqtt://127.0.0.1:{daemon.broker.port}") as client:
        fill(daemon, "a", 300, rated_ah=1.1)
        client.forecast("a", status=before)
        until(lambda: daemon.on_loop(lambda loop: loop.publisher.idle))
        learn(daemon)
        adopted = client.forecast("a", status=after, profile="learned")["revision"]
        submit(daemon, "a", fading("a", 301)[-1])
        [alert] = until(lambda: [a for a in client.heard("a", "alert") if a["revision"] >= adopted])
        assert (alert["from"], alert["to"], alert["revision"]) == (before, after, adopted + 1)


@pytest.mark.parametrize("saved", [False, True], ids=["before the version", "halfway"])
def test_an_interruption_leaves_the_old_state_or_the_new(tmp_path, store_url, monkeypatch, saved):
    def die(*_):
        raise StoreError("as if killed")

    def first_only(readers, learning):
        yield ["a"]
        die()

    with monkeypatch.context() as broken:
        broken.setattr(learner.Learner, "_take_over", lambda _: None)
        if saved:
            broken.setattr(adoption, "batches", first_only)
        else:
            broken.setattr(learner.versions, "add_learned", die)
        with running(tmp_path, store=store_url) as daemon:
            fill(daemon)
            assert learn(daemon).state == "learning"
            assert versions(daemon) == [1 if saved else None, None, None]
    with running(tmp_path, store=store_url) as daemon:
        until(lambda: attempt(daemon).state != "learning")
        assert attempt(daemon).state == ("adopted" if saved else "failed")
        assert versions(daemon) == [1 if saved else None] * 3


def test_every_instance_has_it_and_one_learns_at_a_time(tmp_path, mosquitto, postgres, monkeypatch):
    shared = {"broker": mosquitto.url, "store": postgres.new_database()}
    with (
        running(tmp_path, instance="one", **shared) as one,
        running(tmp_path, instance="two", **shared) as two,
    ):

        class Contested(Fitted):
            def run(self, order, progress):
                with pytest.raises(BusyError):
                    two.learner.learn("rival", PACK)
                time.sleep(0.3)  # The other must not take this for an attempt that was cut short.
                return super().run(order, progress)

        monkeypatch.setattr(learner, "JobProcess", Contested)
        fill(one)
        assert learn(one).state == "adopted"
        fill(two, "d")
        assert versions(two, "abcd") == [1] * 4
        assert two.battery("a").forecast("a", 1) == one.battery("a").forecast("a", 1)


def test_it_learns_regularly_for_each_group_and_for_the_rest(tmp_path, store_url):
    with running(tmp_path, store=store_url) as daemon:
        fill(daemon, "abc", 250, group="Site 1/é")
        fill(daemon, "def", 250, group=None)
        fill(daemon, "ghi", 250, group="generic")
        fill(daemon, "j", 250, group="too small")
        fill(daemon, "klm", group="too young")
        until(lambda: sum(daemon.counts().values()) == 13)
    with running(tmp_path, store=store_url, learning={"every_days": 1}) as daemon:
        until(lambda: all(versions(daemon, "abcdefghi")))
        site, rest, renamed, small = (daemon.forecast(name).profile for name in "adgj")
        assert (site, rest, small) == ("Site-1", "generic-learned-cycles", "generic")
        assert renamed.startswith("generic-")
    with closing(connect(daemon.settings.place)) as database:
        assert schedule.due(Store(database), 86_400, daemon.profiles) == []
        again = schedule.due(Store(database), 0, daemon.profiles)
        assert {name for name, _ in again} == {site, rest, renamed}


def test_a_job_that_is_killed_fails_and_one_whose_daemon_dies_ends():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgresql://127.0.0.1:{silent.getsockname()[1]}/x?connect_timeout=100"
        order = Order(place=url, is_file=False, name="x", source=PACK, loaded={})
        killed, orphaned = JobProcess(), JobProcess()._process
        killed.kill()
        with pytest.raises(FadecastError, match="ended early"):
            killed.run(order, print)
        with orphaned:
            orphaned.stdin.write(order.model_dump_json().encode() + b"\n")
            orphaned.stdin.close()
            assert orphaned.stdout.readline() == b"\n"  # It lives, and waits on no input.
            orphaned.stdout.close()
    assert orphaned.returncode == 1
