"""Has a release write the files that later ones must open. All batteries are simulated.

python -m tests.releases.write PATH/TO/ITS/fadecast tests/releases/NAME
"""

import gzip
import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.commands import SIZES, write_cell
from tests.support.fleet import fading
from tests.support.needs import program
from tests.support.servers import DaemonProcess, Mosquitto, Postgres, until
from tests.support.telemetry import LIMITS, as_messages, log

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

[[source]]
preset = "ovms"
in_service = 2019-05-01

[home_assistant]
enabled = true

[learning]
every_days = 3650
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
_SAMPLE = {"time": 1.7e9, "current_a": -3, "soc_percent": 80}
_IN_WH = [{"day": 30 * n, "capacity_wh": 5000 - 9 * n, "rated_wh": 5000} for n in range(8)]
_VAGUE = {"capacity_sd_ah": 0.01, "signals": {"temperature_c": 31.5}}
_REQUESTS += [
    ("POST", "wall/measurements", _IN_WH),
    ("POST", "vague/measurements", [each | _VAGUE for each in fading("vague", 5)]),
    ("POST", "home/telemetry", as_messages(log(2), rated_ah=100)),
    ("POST", "boat/telemetry", _SAMPLE | LIMITS | {"soc_is_counted": True, "group": "pier"}),
    ("POST", "stuck/telemetry", _SAMPLE | {"rated_wh": 5000}),
]
_LIVES_USED = (0.3, 1.1, 0.5, 1.1, 0.7, 1.1, 0.4, 1.1)


def _van(number):
    """It has a sharp knee, so a profile that is learned from such batteries is adopted."""
    draws = random.Random(number)
    life, settings = draws.uniform(190, 210), {"rated_ah": 100, "group": "vans"}
    fades = {n: 6 * n / life + 14 * (n / life) ** 6 for n in range(2, 240, 4)}
    return [
        {"cycle": cycle, "capacity_ah": round(100 - fade + draws.gauss(0, 0.05), 2), **settings}
        for cycle, fade in fades.items()
        if cycle < life * _LIVES_USED[number]
    ]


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
        (folder / "postgres.sql.gz").write_bytes(gzip.compress("\n".join(kept).encode(), mtime=0))
        answers = _fill(command, folder, scratch, broker)
        (folder / "answers.json").write_text(json.dumps(answers, ensure_ascii=False) + "\n")
        _run(command, "backup", folder / "backup.db", "--data-dir", scratch / "data")
        store = (scratch / "data/fadecast.db").read_bytes()
        (folder / "fadecast.db.gz").write_bytes(gzip.compress(store, mtime=0))


def _fill(command, folder, scratch, broker, *flags):
    daemon = DaemonProcess(scratch, "--config", folder / "fadecast.toml", *flags, broker=broker.url)
    daemon.command[:3] = [command]

    def ask(method, path, body=None):
        status, text = daemon.request(f"/api/v1/{path}", method, body)
        assert status < 300, text
        return json.loads(text or "null")

    with daemon:
        for method, path, body in _REQUESTS:
            ask(method, f"batteries/{path}", body)
        shed = ["-p", str(broker.port), "-t", "shed/bms", "-m", '{"capacity": 97, "cycles": 12}']
        _run(program("mosquitto_pub"), "-h", "127.0.0.1", *shed)
        until(lambda: ask("GET", "batteries?search=shed")["total"], "the source's reading")
        for number in range(len(_LIVES_USED)):
            ask("POST", f"batteries/van-{number}/measurements", _van(number))
        ask("POST", "profiles", {"name": "vans", "group": "vans"})
        until(lambda: ask("GET", "profiles/vans")["state"] != "learning", "the profile")
        until(lambda: daemon.metric("fadecast_backlog") == 0, "the forecasts")
        names = [each["battery"] for each in ask("GET", "batteries")["items"]]
        paths = [name + part for name in names for part in ("", "/settings", "/measurements")]
        answers = {path: ask("GET", f"batteries/{path}") for path in paths}
        return answers | {f"/{path}": ask("GET", path) for path in ("devices", "profiles/vans")}


def _run(*words):
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
