"""Has a release write the files that later ones must open. All batteries are simulated.

python -m tests.releases.write PATH/TO/ITS/fadecast tests/releases/NAME
"""

import gzip
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.commands import SIZES, write_cell
from tests.support.fleet import fading
from tests.support.needs import program
from tests.support.servers import DaemonProcess, Mosquitto, Postgres

CONFIG = """\
version = 1
profile = ["generic", "own-cell.json", "own-curve.json"]
warn_within = 50
stale_after_s = 3600
max_readings = 5000

[[source]]
battery = "shed"
capacity_ah = { topic = "shed/bms", path = "capacity" }
cycle = { topic = "shed/bms", path = "cycles" }
rated_ah = 100

[home_assistant]
enabled = true
"""
WRONG = {"id": "wrong", "cycle": 3, "capacity_ah": 0.5}
_OWN = [{"cycle": 5 * n, "capacity_ah": 2 - 0.014 * n} for n in range(1, 9)]
_DATED = [{"time": 1.7e9 + 86_400 * 30 * n, "soh_percent": 100 - 0.3 * n} for n in range(8)]
_REQUESTS = [
    ("POST", "cell/measurements", [WRONG, *fading("cell", 12)]),
    ("DELETE", "cell/measurements/7", None),
    ("PATCH", "cell", {"rated_ah": 1.1, "eol_percent": 70, "group": "dépôt 'A'"}),
    ("POST", "dated/measurements", _DATED),
    ("POST", "reset/measurements", fading("reset", 4)),
    ("POST", "reset/measurements", {"cycle": 1, "capacity_ah": 1.09, "age_offset": 4}),
    ("POST", "own/measurements", [each | {"profile": "own-cell"} for each in _OWN]),
    ("POST", "curve/measurements", [each | {"profile": "own-curve"} for each in _OWN]),
    ("POST", "gone/measurements", fading("gone", 3)),
    ("DELETE", "gone", None),
]
KEPT = ["cell", "curve", "dated", "own", "reset"]


def main(command, folder):
    folder.mkdir(parents=True)
    (folder / "fadecast.toml").write_text(CONFIG)
    with tempfile.TemporaryDirectory() as name, Mosquitto(name) as broker, Postgres() as postgres:
        scratch, url = Path(name), postgres.new_database()
        cells = [write_cell(scratch, f"c{life}", life, readings=25) for life in (90, 110)]
        for profile, method in [("own-cell", "fleet"), ("own-curve", "exp-pf")]:
            output = folder / f"{profile}.json"
            _run(command, "fit", *cells, *SIZES, "--method", method, "-o", output)
        _fill(command, folder, scratch / "postgres", broker, "--store", url)
        dump = _run(program("pg_dump"), "--inserts", "--no-owner", url).splitlines()
        kept = [line for line in dump if line and not line.startswith(("--", "\\", "SE"))]
        (folder / "postgres.sql").write_text("\n".join([*kept, ""]))
        answers = _fill(command, folder, scratch, broker)
        (folder / "answers.json").write_text(json.dumps(answers, ensure_ascii=False) + "\n")
        _run(command, "backup", folder / "backup.db", "--data-dir", scratch / "data")
        store = (scratch / "data/fadecast.db").read_bytes()
        (folder / "fadecast.db.gz").write_bytes(gzip.compress(store, mtime=0))


def _fill(command, folder, scratch, broker, *flags):
    daemon = DaemonProcess(scratch, "--config", folder / "fadecast.toml", *flags, broker=broker.url)
    daemon.command[:3] = [command]

    def ask(method, path, body=None):
        status, text = daemon.request(f"/api/v1/batteries/{path}", method, body)
        assert status < 300, text
        return json.loads(text or "null")

    with daemon:
        for request in _REQUESTS:
            ask(*request)
        paths = [name + part for name in KEPT for part in ("", "/settings", "/measurements")]
        return {path: ask("GET", path) for path in paths}


def _run(*words):
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
