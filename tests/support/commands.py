"""Runs the command line, and writes simulated cells as the tables that it reads."""

import json
import logging
import random
import re
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import NamedTuple

from fadecast.cli.main import run
from tests.support.forks import Fork, StandIn
from tests.support.servers import Server, clean_environment

SIZES = ("--rated-ah", "2", "--eol-ah", "1.6")
_DOCS = Path(__file__).resolve().parents[2] / "docs"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def lines(self):
        """The JSON lines of a command that succeeded."""
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def mistake(self):
        """The one line about a user's mistake."""
        assert self.status == 2, self
        assert "Traceback" not in self.err
        return self.err.splitlines()[-1]


def fadecast(*words):
    """In this process, which saves starting Python and loading the engine."""
    out, err = StringIO(), StringIO()
    handler, loggers = logging.StreamHandler(err), ("fadecast", "fadecast_replay")
    levels = {logger: logger.level for logger in map(logging.getLogger, loggers)}
    for logger in levels:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        with redirect_stdout(out), redirect_stderr(err):
            status = run([str(word) for word in words])
    finally:
        for logger, level in levels.items():
            logger.removeHandler(handler)
            logger.setLevel(level)
    return Outcome(status, out.getvalue(), err.getvalue())


def fadecast_process(*words, **variables):
    return _outcome_of([sys.executable, "-m", "fadecast", *map(str, words)], variables)


def fadecast_fork(*words, **variables):
    """As `fadecast_process`, from a process that has the engine loaded."""
    command = StandIn([sys.executable, "-m", "fadecast", *map(str, words)])
    return _outcome_of(command, variables)


def _outcome_of(command, variables):
    environment = clean_environment(**variables)
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=600)
    return Outcome(done.returncode, done.stdout, done.stderr)


class Command(Server):
    """One that keeps running. It is ready once its output holds `sign`."""

    launch = Fork

    def __init__(self, folder, sign, *words, **variables):
        self.sign = sign
        command = [sys.executable, "-m", "fadecast", *words]
        super().__init__(command, folder / "command.log", env=clean_environment(**variables))

    def ready(self):
        return self.sign in self.log


def write_cell(folder, name, life=100, until=1.3, readings=50, unit="cycle"):
    """A simulated cell of 2 Ah that falls through 1.6 Ah at `life`, and stops at `until` lives."""
    noise = random.Random(name)
    used = [until * step / readings for step in range(1, readings + 1)]
    rows = [f"{life * u:g},{2 - 0.28 * u - 0.12 * u**3 + noise.gauss(0, 0.001):.4f}" for u in used]
    path = folder / f"{name}.csv"
    path.write_text("\n".join([f"{unit},capacity_ah", *rows, ""]))
    return path


def write_lines(folder, measurements, name="cell"):
    path = folder / f"{name}.jsonl"
    path.write_text("".join(json.dumps({"battery": name} | each) + "\n" for each in measurements))
    return path


def examples_in(page):
    """The Python examples on a page of the docs."""
    return re.findall(r"```python\n(.*?)```", (_DOCS / page).read_text(), re.DOTALL)
