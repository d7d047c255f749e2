"""`replay --telemetry`, signals and energy, against a daemon."""

import csv

import pytest

from fadecast.engine.telemetry import Sample
from fadecast_replay.telemetry import Log, bursts
from tests.support.commands import fadecast
from tests.support.fleet import figures, running
from tests.support.servers import PATIENCE_S, Mosquitto
from tests.support.telemetry import LIMITS, counted, faulty, log

BY_VOLTAGE = ("--soc-is-counted", "--full-v", LIMITS["full_v"], "--empty-v", LIMITS["empty_v"])


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    # The limit is less than one array of samples.
    with (
        Mosquitto(folder, "max_packet_size 20000") as broker,
        running(folder / "data", broker.url) as started,
    ):
        yield started


@pytest.fixture
def replay(daemon):
    url = daemon.broker.url
    return lambda *words: fadecast("replay", "--broker", url, "--timeout", PATIENCE_S, *words)


def write(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return path


@pytest.mark.parametrize(("name", "flags"), [("by-soc", ()), ("by-voltage", BY_VOLTAGE)])
def test_the_daemon_and_the_forecast_command_agree_on_a_log(tmp_path, replay, name, flags):
    samples = faulty(log(10, lambda day: 90 - day / 4, empties=bool(flags)), seed=5)
    path = write(tmp_path / f"{name}.csv", Sample._fields, samples)
    flags = (*flags, "--rated-ah", 100, "--eol-percent", 70, "--json")
    (offline,) = fadecast("forecast", path, *flags).lines
    assert offline["measurements"] >= 8
    for _ in range(2):  # Sending it again changes nothing.
        done = replay(path, "--telemetry", *flags)
        assert [figures(each) for each in done.lines] == [figures(offline)], done.err


def test_a_log_that_gives_nothing_is_sent_and_says_why(tmp_path, replay, daemon):
    path = write(tmp_path / "shallow.csv", Sample._fields, counted(log(2)))
    done = replay(path, "--telemetry", *BY_VOLTAGE)
    assert done.status == 0
    assert "never emptied" in done.err


def test_what_cannot_go_with_telemetry_is_refused(tmp_path, replay):
    table = write(tmp_path / "cell.csv", ["cycle", "capacity_ah"], [(1, 2.0), (2, 1.9)])
    assert "has no telemetry" in replay(table, "--telemetry").err
    assert "act on measurements" in replay("--simulated", 1, "--telemetry", "--drop", 0.1).err
    done = replay("--simulated", 1, "--telemetry", "--profile", "nobody")
    assert "array 1 of simulated-home" in done.mistake


def test_energy_and_signals_are_sent(tmp_path, replay, daemon):
    rows = [(cycle, 5000 - 5 * cycle, 25 + cycle) for cycle in range(1, 6)]
    path = write(tmp_path / "ups.csv", ["cycle", "capacity_wh", "temperature_c"], rows)
    flags = ("--rated-wh", 5000, "--eol-percent", 70, "--noise", 0.001, "--json")
    (forecast,) = replay(path, "--signal", "temperature_c", *flags).lines
    assert (forecast["eol_wh"], forecast["eol_ah"]) == (3500, None)
    last = daemon.history("ups")[-1].reading
    assert last.signals == {"temperature_c": 30}
    assert 0 < abs(last.capacity_wh - 4975) < 25


def test_bursts_keep_the_pace_and_the_order():
    rows = [(1e9 + 10 * at, 1.0, float("nan"), 50.0, 20.0) for at in range(100)]
    logs = [Log(name, rows, lambda _: []) for name in "ab"]
    for pace, last_s in (({"rate": 100}, 2.0), ({"speed": 990}, 1.0), ({}, 0.0)):
        sent = list(bursts(logs, {"group": "g"}, **pace))
        assert sent[-1].due_s == pytest.approx(last_s)
        assert [s["time"] for b in sent if b.battery == "a" for s in b.samples] == [
            row[0] for row in rows
        ]
        assert all(b.samples[0]["group"] == "g" and "voltage_v" not in b.samples[0] for b in sent)
