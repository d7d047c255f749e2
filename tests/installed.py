"""Runs the main job with an installed Fadecast, whatever its Python and its libraries are.

python -m tests.installed PATH/TO/ITS/fadecast
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas

from tests.support.certificates import as_the_manual_says
from tests.support.commands import SIZES, write_cell
from tests.support.servers import PATIENCE_S, DaemonProcess, Postgres, clean_environment

_KEEPALIVE_S = 10  # the least that Mosquitto takes
_PAGES = ["/", "/docs", "/openapi.json", "/metrics", "/api/v1/fleet", "/api/v1/batteries.csv"]
_PAGES += [f"/api/v1/{each}" for each in ("devices", "events", "profiles", "report.html")]
_PAGES += [f"/api/v1/batteries/cell/{each}" for each in ("settings", "curve", "risk?within=50")]
_MISTAKES = [
    (["forcast"], "forcast"),
    (["serve", "--no-such-flag"], "--no-such-flag"),
    (["forecast"], "Missing argument"),
    (["forecast", "absent.csv"], "absent.csv"),
    (["forecast", "cell.csv", "--rated-ah", "two"], "--rated-ah"),
    (["forecast", "cell.csv", "--kind", "boat"], "vehicle"),
    (["serve", "--listen", "nowhere"], "--listen"),
]


class Installed:
    def __init__(self, command, folder):
        self.command, self.folder = command, folder

    def run(self, *words, status=0, **variables):
        # With a bare PATH, the broker too must have come with the package.
        environment = clean_environment(PATH="/usr/bin:/bin", **variables)
        options = {"cwd": self.folder, "env": environment, "timeout": PATIENCE_S, "text": True}
        done = subprocess.run([self.command, *map(str, words)], capture_output=True, **options)
        assert done.returncode == status, done
        assert "Traceback" not in done.stderr, done.stderr
        return done.stdout if status == 0 else done.stderr

    def demo(self):
        """The embedded broker, SQLite, the player, and the first compile."""
        printed = self.run("demo", "--once")
        for wanted in [
            r"^Dashboard: http://",
            r"^([0-9,]+) of \1 measurements stored",
            r"^simulated-.* [0-9.]+ to ",
        ]:
            assert re.search(wanted, printed, re.MULTILINE), f"no {wanted} in:\n{printed}"

    def command_line(self):
        cells = [write_cell(self.folder, f"c{life}", life, readings=25) for life in (90, 100, 110)]
        write_cell(self.folder, "cell", until=0.5)
        assert "--broker" in self.run("serve", "--help")
        for words, complaint in _MISTAKES:
            [line] = self.run(*words, status=2).splitlines()
            assert complaint in line, line
        table = pandas.read_csv(self.folder / "cell.csv")
        table.to_excel(self.folder / "cell.xlsx", index=False)
        table.to_parquet(self.folder / "cell.parquet")
        has_parquet = any(self.command.parents[1].glob("lib/*/site-packages/pyarrow"))
        for name in ["cell.xlsx", "cell.parquet"][: 1 + has_parquet]:
            assert len(self.run("read", name).splitlines()) == 1 + len(table)
        self.run("fit", *cells, *SIZES, "-o", "own.json")
        printed = self.run("forecast", "cell.csv", "--profile", "own.json", "--json")
        assert 25 < json.loads(printed.splitlines()[-1])["rul"]["p50"] < 100, printed

    def daemon(self):
        """Over TLS and on PostgreSQL, at a broker that wants more pings than the daemon offers."""
        broker, ca = as_the_manual_says(self.folder, "broker.test", f"max_keepalive {_KEEPALIVE_S}")
        trust = {"FADECAST_BROKER_CA_FILE": ca, "FADECAST_BROKER_TLS_NAME": "broker.test"}
        with broker, Postgres() as postgres:
            assert "CA_FILE" in self.run("watch", "--broker", broker.url, status=2)
            store = ("--store", postgres.new_database())
            daemon = DaemonProcess(self.folder, *store, broker=broker.url, env=trust)
            daemon.command[:3] = [str(self.command)]
            with daemon:
                self.run("replay", "cell.csv", *SIZES, "--broker", broker.url, **trust)
                idle_since = time.monotonic()
                self._ask(daemon)
                time.sleep(max(0, idle_since + 2 * _KEEPALIVE_S - time.monotonic()))
                assert "lost the broker" not in daemon.log, daemon.log
                assert daemon.stop() == 0
                assert "Traceback" not in daemon.log, daemon.log

    @staticmethod
    def _ask(daemon):
        assert json.loads(daemon.request("/api/v1/batteries/cell")[1])["measurements"] == 50
        for page in _PAGES:
            assert daemon.request(page)[0] == 200, page
        for method, path, body, status in [
            ("PATCH", "cell", {"eol_percent": -1}, 422),
            ("GET", "cell/risk?within=soon", None, 422),
            ("GET", "nobody", None, 404),
        ]:
            answer = daemon.request(f"/api/v1/batteries/{path}", method, body)
            assert (answer[0], bool(json.loads(answer[1])["reason"])) == (status, True), answer


def main(command):
    with tempfile.TemporaryDirectory() as folder:
        installed = Installed(Path(command).absolute(), Path(folder))
        for part in (installed.demo, installed.command_line, installed.daemon):
            started = time.monotonic()
            part()
            print(
                f"{command}: {part.__name__} ran in {time.monotonic() - started:.0f} s", flush=True
            )


if __name__ == "__main__":
    main(sys.argv[1])
