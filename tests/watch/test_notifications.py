"""Notifications, to HTTP and SMTP servers on loopback."""

import logging
import sys
import threading
import time
from datetime import UTC, datetime

import pytest

from fadecast import FadecastError
from fadecast.daemon.config.settings import load_settings
from fadecast.daemon.watch import notifier
from fadecast.daemon.watch.digest import digest
from fadecast.messages import Event
from tests.support.fleet import metric, running, submit
from tests.support.servers import DaemonProcess, until
from tests.watch.targets import SECRET, Hook, Mailbox
from tests.web.site import DAY, site_in

pytest.importorskip("apprise")


def worn_out(days_ago=0, **settings):
    """A simulated battery whose life ended before its last reading."""
    end = time.time() - days_ago * DAY
    return [
        {"time": end - (15 - n) * 30 * DAY, "soh_percent": 100 - 2 * n, **settings}
        for n in range(16)
    ]


def test_an_event_goes_to_every_target_as_text_and_only_once(tmp_path):
    with Hook() as hook, Mailbox() as mailbox:
        notify = {"urls": [hook.url, mailbox.url, hook.url]}
        with running(tmp_path, notify=notify) as daemon:
            submit(daemon, "pack", worn_out(group="<b>north</b>"))
            until(lambda: hook.taken and mailbox.taken)
            for place, service in (("1", "JSON"), ("2", "E-Mail")):
                labels = {"target": place, "service": service}
                until(lambda: metric(daemon, "notifications_waiting", **labels) == 0)  # noqa: B023
                assert metric(daemon, "notifications_sent_total", **labels) == 1
        assert hook.taken[0].startswith("Fadecast: pack, end of life\npack in <b>north</b>: end")
        assert f"%, {datetime.now(UTC):%Y-%m}" in hook.taken[0]
        assert "pack in <b>north</b>: end" in mailbox.taken[0]
        with running(tmp_path, notify=notify) as daemon:
            submit(daemon, "other", worn_out())
            until(lambda: len(hook.taken) > 1)
        assert [each.partition("\n")[0] for each in hook.taken[1:]] == [
            "Fadecast: other, end of life"
        ]


def test_a_burst_is_one_digest_and_history_or_unwanted_events_are_in_none(tmp_path, monkeypatch):
    monkeypatch.setattr(notifier, "_QUIET_S", 3600)
    table = "cycle,soh_percent\n" + "".join(f"{50 * n},{100 - 2 * n}\n" for n in range(16))
    with (
        Hook() as hook,
        site_in(tmp_path, notify={"urls": hook.url, "events": "end_of_life"}) as site,
    ):
        site.add("old", worn_out(days_ago=400))
        site.post("imports?name=filed.csv", content=table).raise_for_status()
        for number in range(25):
            site.add(f"pack{number}", worn_out())
        site.post("batteries/pack0/replace", json={}).raise_for_status()
        until(lambda: metric(site.daemon, "events_total", event="replaced"))
        monkeypatch.setattr(notifier, "_QUIET_S", 0)
        [message] = until(lambda: hook.taken)
        names = ", ".join(f"pack{number}" for number in range(25))
        assert message == f"Fadecast: 25 end of life\nEnd of life: {names}"
        logged = site.read("events", event="end_of_life")["items"]
        assert {each["battery"] for each in logged if each["historic"]} == {"old", "filed"}


def test_a_target_that_hangs_or_refuses_delays_nothing_and_is_tried_again(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    with Hook() as hanging, Hook() as refusing, Mailbox() as full, Hook() as sound:
        hanging.answers.clear()
        refusing.refuses = full.refuses = True
        targets = hanging, refusing, full, sound
        urls = [f"{hanging.url}&rto=600", refusing.url, full.url, sound.url]
        with running(tmp_path, notify={"urls": urls}) as daemon:
            for count, battery in enumerate(("first", "second"), 1):
                submit(daemon, battery, worn_out())
                until(lambda: len(sound.taken) == count)  # noqa: B023
            until(lambda: refusing.tries > 1 and full.tries > 1)
            assert metric(daemon, "notification_failures_total", target="2", service="JSON") > 0
            assert metric(daemon, "notifications_waiting", target="1", service="JSON") == 2
            refusing.refuses = full.refuses = False
            hanging.answers.set()
            until(lambda: all(each.taken for each in targets))
        assert all("first" in each.taken[0] and "second" in each.taken[0] for each in targets[:3])
    assert "urls[2] (JSON) did not take a notification: it answered with the HTTP" in caplog.text
    assert SECRET not in caplog.text
    assert SECRET.encode() not in (tmp_path / "fadecast.db").read_bytes()


def test_a_try_that_never_ends_is_given_up_and_made_again(tmp_path, monkeypatch):
    monkeypatch.setattr(notifier, "_GIVES_UP_AFTER_S", 0.3)
    threads = set(threading.enumerate())
    with Hook() as hook, running(tmp_path, notify={"urls": f"{hook.url}&rto=600"}) as daemon:
        hook.answers.clear()
        submit(daemon, "pack", worn_out())
        until(lambda: hook.tries > 1)
        assert metric(daemon, "notification_failures_total", target="1", service="JSON") > 0
        # Python waits for a pool's threads at its exit.
        assert not any("Pool" in each.name for each in set(threading.enumerate()) - threads)


def test_a_corrected_address_gets_what_the_wrong_one_missed(tmp_path):
    with Hook() as wrong, Hook() as right:
        wrong.refuses = True
        with running(tmp_path) as daemon:
            submit(daemon, "before", worn_out())
            until(lambda: metric(daemon, "events_total", event="end_of_life"))
        with running(tmp_path, notify={"urls": [wrong.url]}) as daemon:
            submit(daemon, "missed", worn_out())
            until(lambda: wrong.tries)
        with running(tmp_path, notify={"urls": [right.url]}):
            assert until(lambda: right.taken)[0].startswith("Fadecast: missed,")


def test_one_of_two_instances_sends_and_the_other_finishes_after_a_kill(
    tmp_path, mosquitto, postgres
):
    store, config = postgres.new_database(), tmp_path / "fadecast.toml"
    with Hook() as hook:
        config.write_text(f'[notify]\nurls = ["{hook.url}&rto=600"]\n')
        flags = "--store", store, "--instance", "doomed", "--config", config
        settings = {"store": store, "instance": "other", "config": config}
        with (
            DaemonProcess(tmp_path, *flags, broker=mosquitto.url, forked=True) as doomed,
            running(tmp_path, mosquitto.url, **settings) as other,
        ):
            hook.answers.clear()
            submit(other, "pack", worn_out())
            until(lambda: hook.tries)
            assert metric(other, "notifications_waiting", target="1", service="JSON") == 0
            assert hook.tries == 1
            hook.answers.set()
            doomed.kill()
            until(lambda: hook.taken)
            submit(other, "next", worn_out())
            until(lambda: len(hook.taken) > 1)
        assert [each.split(",")[0] for each in hook.taken] == ["Fadecast: pack", "Fadecast: next"]
        assert SECRET not in doomed.log


@pytest.mark.parametrize("most", [160, 2000])
def test_a_digest_fits_its_service(most):
    now = datetime.now(UTC)
    events = [Event(time=now, battery=f"b{n}", event="silent", reason="Why.") for n in range(900)]
    title, body = digest(events, most)
    assert title == "Fadecast: 900 silent"
    assert most - 12 < len(title) + len(body) <= most
    assert body.startswith("Silent: b0, b1,")
    assert digest(events[:2], most)[1].count("Why.") == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f'[notify]\nurls = ["nosuch://{SECRET}"]', "notify.urls[1]: is no address"),
        (f'[notify]\nurls = ["json://127.0.0.1", "{SECRET}"]', "notify.urls[2]: is no address"),
        (f'[notify]\nurls = ["tgram://{SECRET}"]', "notify.urls[1]: is no address"),
        ('[notify]\nurls = [""]', "notify.urls[1]: is no address"),
        ('[notify]\nurls = ["json://127.0.0.1"]\nevents = ["aging_fast"]', "'ageing_fast'"),
        (f'[notify]\nurl = "json://{SECRET}"', "did you mean urls?"),
        ('[notify]\nevents = ["silent"]', "has no address"),
        (f'notify = "json://{SECRET}"', "is a table"),
    ],
)
def test_a_bad_table_is_refused_without_its_secrets(tmp_path, caplog, text, words):
    caplog.set_level(logging.DEBUG)
    (config := tmp_path / "fadecast.toml").write_text(text)
    with pytest.raises(FadecastError) as refusal:
        load_settings(config, environment=False)
    assert words in str(refusal.value)
    assert SECRET not in f"{refusal.value} {caplog.text}"


def test_addresses_need_the_extra_and_come_only_from_the_file(monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(FadecastError, match="the extra 'notify'"):
        load_settings(environment=False, notify={"urls": ["json://127.0.0.1"]})
    monkeypatch.setenv("FADECAST_NOTIFY__URLS", '["json://127.0.0.1"]')
    with pytest.raises(FadecastError, match="only in the config file"):
        load_settings()
