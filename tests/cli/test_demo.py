import re
from urllib.parse import urlsplit

import httpx

from tests.support.commands import SIZES, Command, fadecast_process, write_cell
from tests.support.listener import Listener
from tests.support.servers import is_open, until


def test_once_streams_a_fleet_labelled_as_simulated_and_leaves_nothing(tmp_path):
    done = fadecast_process("demo", "--once", "--rate", 0, TMPDIR=tmp_path, FADECAST_STORE="wrong")
    assert done.status == 0, done.err
    assert "SIMULATED" in done.out
    _, *rows, count = done.out.strip().split("\n\n")[-1].splitlines()
    names = [row.split()[0] for row in rows]
    assert names[:9] == [*(f"simulated-{n}" for n in range(1, 9)), "simulated-home"]
    assert re.search(r" days +(89|90|91)\.\d%", rows[8])  # The truth is 90%.
    learned = re.findall(
        r"van-\d: (\d+) to (\d+) before, (\d+) to (\d+) now",
        re.sub(r"(?<=\d),|over ", "", done.out),
    )
    assert len(learned) == 4
    assert re.findall(r"(\S+) is ageing fast", done.out) == ["simulated-module-4"]
    assert all(int(d) - int(c) < int(b) - int(a) for a, b, c, d in learned)
    assert all(f" {status}" in "".join(rows) for status in ("ok", "warning", "end_of_life"))
    assert re.fullmatch(r"([\d,]+) of \1 measurements stored\.", count)
    assert list(tmp_path.iterdir()) == []


def test_it_serves_a_users_files_and_new_measurements_until_it_is_stopped(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    words = ("demo", write_cell(tmp_path, "mine", readings=10), *SIZES, "--rate", 0)
    with Command(tmp_path, "Still serving", *words, TMPDIR=scratch) as demo:
        dashboard, broker = re.findall(r"(?:Dashboard|Broker): +(\S+)", demo.log)
        forecast = httpx.get(f"{dashboard}/api/v1/batteries/mine", trust_env=False).json()
        assert (forecast["measurements"], forecast["eol_ah"]) == (10, 1.6)
        with Listener(broker) as visitor:
            visitor.send("newcomer", {"cycle": 1, "soh_percent": 99})
            until(lambda: "newcomer" in demo.log)
        assert demo.stop() == 0
    assert "simulated" not in demo.log.lower()
    assert list(scratch.iterdir()) == []
    assert not is_open(urlsplit(broker).port)
