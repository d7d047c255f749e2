"""Files that grow, appear and are rotated. Every battery here is simulated."""

import gzip
import random
from contextlib import closing
from datetime import timedelta
from itertools import pairwise

import pytest

from fadecast.cli.inputs import Inputs
from fadecast.mqtt.broker import Broker
from fadecast_replay.follow import excerpts, log
from fadecast_replay.follow.sender import Sender
from fadecast_replay.follow.state import State
from fadecast_replay.follow.watcher import Watcher
from fadecast_replay.reading import ReadOptions
from tests.replay.reading import files, makers, monitors
from tests.support.commands import Command, fadecast
from tests.support.fleet import running
from tests.support.listener import Listener
from tests.support.servers import Mosquitto, free_port, until

FADING = [round(2 - cycle / 100, 3) for cycle in range(24)]


class Following:
    """Keeps what the watcher gives, as a daemon would."""

    def __init__(self, state, *paths):
        self._state, self._paths, self.held = state, paths, {}
        self.restart()

    def restart(self):
        self._watcher = Watcher(self._paths, Inputs(list(self._paths))._options(), self._state)

    def look(self):
        while (recordings := self._watcher.look()) is not None:
            for each in recordings:
                self.held.setdefault(each.battery, {}).update(by_age(each))
            self._watcher.settle()
        return self.held


def by_age(recording):
    found = {(m.cycle, m.time): m.capacity_ah or m.soh_percent for m in recording.measurements}
    return found | {row[0]: row[1] for samples in recording.samples for row in samples}


def read_once(path):
    options = {"keep_samples": "van" in path.name}
    return {each.battery: by_age(each) for each in files.read(path, **options)}


def append(path, content):
    with path.open("ab") as file:
        file.write(content if isinstance(content, bytes) else content.encode())


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "lab").mkdir()
    return tmp_path / "lab"


@pytest.fixture
def follow(tmp_path, monkeypatch):
    monkeypatch.setattr(log, "LEAST_TAIL_BYTES", 1024)
    with closing(State(tmp_path / "state.db")) as state:
        yield lambda *paths: Following(state, *paths)


def table(path, encoding="utf-8"):
    rows = "".join(f"{cycle},{2 - cycle / 2000:.5f}\r\n" for cycle in range(1, 500))
    return files.write(path, f"cycle,capacity_ah\r\n{rows}", encoding)


def channels(path, names=("A", "B")):
    rows = [
        (s.second, name, s.time, s.amps, s.volts)
        for name in names
        for s in makers.samples([ah - ord(name) / 1000 for ah in FADING], 8)
    ]
    header = ("Test_Time(s)", "Channel", "Date_Time", "Current(A)", "Voltage(V)")
    return files.write_rows(path, [header, *sorted(rows)])


def json_lines(path):
    rows = (f'{{"cycle": {cycle}, "capacity_ah": {ah}}}\n' for cycle, ah in enumerate(FADING, 1))
    return files.write(path, "".join(rows))


WRITERS = {
    "table.csv": table,
    "wide.csv": lambda path: table(path, "utf-16"),
    "lines.jsonl": json_lines,
    "arbin.csv": lambda path: files.write_arbin(path, FADING),
    "maccor.txt": lambda path: makers.maccor(path, makers.samples(FADING, 8)),
    "channels.csv": channels,
    "van.csv": lambda path: files.write_rows(path, [monitors.TELEMETRY, *monitors.in_use(1)]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_grows_by_any_bytes_gives_only_what_one_read_gives(
    tmp_path, folder, follow, name
):
    whole, draw = WRITERS[name](tmp_path / name), random.Random(name)
    content, expected, following = whole.read_bytes(), read_once(whole), follow(folder / name)
    assert following.look() == {}
    cuts = sorted({0, 7, len(content), *draw.sample(range(len(content)), 12)})
    for start, end in pairwise(cuts):
        append(folder / name, content[start:end])
        if draw.random() < 0.2:
            following.restart()
        for battery, held in following.look().items():
            assert held.items() <= expected[battery].items()
    assert following.held == expected


ROTATIONS = {
    "renamed": lambda path, n: path.rename(f"{path}.{n}"),
    "dated": lambda path, n: path.rename(path.with_stem(f"{path.stem}-2026-01-0{n}")),
    "gzipped": lambda path, n: files.write(
        path.with_name(f"{path.name}.{n}.gz"), gzip.compress(path.read_bytes())
    ),
    "cut to nothing": lambda path, n: files.write(
        path.with_name(f"{path.name}.{n}"), path.read_bytes()
    ),
}


@pytest.mark.parametrize("stopped", [False, True])
@pytest.mark.parametrize("rotation", ROTATIONS)
@pytest.mark.parametrize("name", ["table.csv", "arbin.csv", "van.csv"])
def test_rotations_lose_and_double_nothing(tmp_path, folder, follow, name, rotation, stopped):
    """Rows come unseen just before each. The second splits a discharge."""
    whole, path = WRITERS[name](tmp_path / name), folder / name
    (expected,) = read_once(whole).values()
    header, *rows = whole.read_bytes().splitlines(keepends=True)
    first, second = len(rows) // 3, 2 * len(rows) // 3 + 16
    following = follow(folder if stopped else path)
    append(path, header)
    for number, part in enumerate([rows[:first], rows[first:second]], 1):
        append(path, b"".join(part[:-40]))
        following.look()
        append(path, b"".join(part[-40:]))
        ROTATIONS[rotation](path, number)
        path.write_bytes(b"" if rotation == "cut to nothing" else header)
        if stopped:
            following.restart()
    append(path, b"".join(rows[second:]))
    following.look()
    following.restart()
    (held,) = following.look().values()
    assert held == expected


def test_cycles_go_on_being_counted_when_the_earlier_exports_are_gone(folder, follow):
    following = follow(folder)
    for week in range(3):
        start = files.START + timedelta(weeks=week)
        path = files.write_arbin(folder / f"{week}.csv", FADING[3 * week : 3 * week + 3], start)
        following.look()
        path.unlink()
        following.restart()
    found = [(cycle, ah) for (cycle, _), ah in following.held["lab"].items()]
    assert found == [(n, pytest.approx(ah)) for n, ah in enumerate(FADING[:9], 1)]


def test_a_workbook_that_is_saved_again_adds_only_its_new_cycles(folder, follow):
    following, path = follow(folder / "cell.xlsx"), folder / "cell.xlsx"
    for cycles in (2, 5):
        content = files.write_arbin(path, FADING[:cycles]).read_bytes()
        path.write_bytes(content[:-100])
        following.look()
        path.write_bytes(content)
        assert following.look() == read_once(path)


def test_ids_stay_as_channels_and_files_are_added(folder, follow):
    following = follow(folder)
    (folder / "a").mkdir()
    channels(folder / "a" / "run.csv", ["A"])
    table(folder / "cell.csv")
    before = {battery: dict(held) for battery, held in following.look().items()}
    channels(folder / "a" / "run.csv", ["A", "B"])
    files.write(folder / "b" / "cell.csv", "cycle,capacity_ah\n1,3\n2,2.9\n")
    assert before.keys() - read_once(folder).keys() == before.keys()
    following.look()
    following.restart()
    assert len(after := following.look()) == 4
    assert {battery: after[battery] for battery in before} == before


def test_a_first_discharge_with_no_charge_before_it_waits_for_a_second(folder, follow):
    log = [s for s in makers.samples(FADING[:3]) if s.point > 30]
    following = follow(makers.maccor(folder / "cell.txt", [s for s in log if s.cycle == 1]))
    assert following.look() == {}
    assert follow(makers.maccor(folder / "cell.txt", log)).look() == read_once(folder / "cell.txt")


@pytest.mark.parametrize("name", ["table.csv", "arbin.csv", "channels.csv", "van.csv"])
def test_only_the_end_of_a_long_file_is_parsed_again(tmp_path, folder, follow, name, monkeypatch):
    content, sizes = WRITERS[name](tmp_path / name).read_bytes(), []
    following = follow(files.write(folder / name, content[:-900]))
    following.look()
    made_of = excerpts.made_of
    monkeypatch.setattr(
        excerpts, "made_of", lambda *a: sizes.append(made_of(*a).size) or made_of(*a)
    )
    append(folder / name, content[-900:])
    assert following.look() == read_once(tmp_path / name)
    assert 0 < max(sizes) < len(content) / 3


def test_a_damaged_file_is_named_once_and_holds_up_no_other(folder, follow, caplog):
    following = follow(folder)
    for _ in range(2):
        append(folder / "broken.xlsx", b"PK\x03\x04 not a workbook")
        table(folder / "cell.csv")
        assert list(following.look()) == ["cell"]
    assert caplog.text.count("broken.xlsx") == 1


def test_mistakes(folder):
    def mistake(*words):
        url = f"mqtt://127.0.0.1:{free_port()}"
        return fadecast("replay", "--broker", url, "--state", folder / "s.db", *words).mistake

    assert "leave out --speed" in mistake(folder, "--follow", "--speed", 2)
    assert "no folder" in mistake(folder / "a" / "b.csv", "--follow")
    assert "--state is for --follow" in mistake(folder)
    cell = table(folder / "cell.csv")
    content = cell.read_bytes()
    assert "give another file with --state" in mistake(folder, "--follow", "--state", cell)
    assert cell.read_bytes() == content
    assert "cannot connect" in mistake(cell, "--follow", "--timeout", 0.01)


def test_each_reading_is_sent_once_over_restarts_of_the_follower_and_the_daemon(tmp_path, folder):
    cell = files.write(folder / "cell.csv", "cycle,capacity_ah\n1,2.0\n2,1.99\n3,1.")
    header, *rows = (
        files.write_rows(tmp_path / "van.csv", [monitors.TELEMETRY, *monitors.in_use(4)])
        .read_bytes()
        .splitlines(keepends=True)
    )
    (offline,) = fadecast("forecast", tmp_path / "van.csv", "--json").lines
    van = files.write(folder / "van.csv", b"".join([header, *rows[: len(rows) // 2]]))
    with Mosquitto(tmp_path) as broker, Listener(broker.url) as listener:
        words = "replay", folder, "--follow", "--broker", broker.url
        with Command(tmp_path, "following", *words, XDG_STATE_HOME=str(tmp_path)) as follower:
            with running(tmp_path / "data", broker.url):
                listener.forecast("cell", measurements=2)
                listener.forecast("van")
                until(lambda: "van " in follower.log, "the follower to hear of it")
                assert follower.stop() == 0
                append(cell, "98\n")
                follower.start()
                listener.forecast("cell", measurements=3)
            append(cell, "4,1.97\n")
            append(van, b"".join(rows[len(rows) // 2 :]))
            with running(tmp_path / "data", broker.url):
                assert listener.forecast("cell", measurements=4)["revision"] == 4
                heard = listener.forecast("van", measurements=offline["measurements"])
    assert heard["rul"] == offline["rul"]
    assert len({id for each in listener.heard("cell", "stored") for id in each["ids"]}) == 4


def test_samples_are_sent_once_and_again_only_to_a_daemon_that_lacks_them(tmp_path, folder):
    wild = [files.START.replace(year=2090), *next(iter(monitors.in_use(1)))[1:]]
    rows = list(monitors.in_use(3))
    van = files.write_rows(folder / "van.csv", [monitors.TELEMETRY, *rows])
    (offline,) = fadecast("forecast", van, "--json").lines

    def sent(url, part):
        files.write_rows(van, [monitors.TELEMETRY, *part])
        with closing(State(tmp_path / "state.db")) as state:
            watcher = Watcher([van], ReadOptions(keep_samples=True), state)
            with closing(
                Sender(Broker.from_url(url), "fadecast", state, list, {}, print)
            ) as sender:
                sender.send(watcher.look())
        return sender.stored

    with running(tmp_path / "data") as daemon, Listener(daemon.broker.url) as listener:
        assert sent(daemon.broker.url, [*rows[:2000], wild]) == 2000
        listener.forecast("van")
        assert sent(daemon.broker.url, rows) == len(rows) - 2000
        heard = listener.forecast("van", measurements=offline["measurements"])
        assert heard["rul"] == offline["rul"]
    with running(tmp_path / "other") as daemon:
        assert sent(daemon.broker.url, rows) == len(rows)
