import re
import subprocess
import sys
from pathlib import Path

import pytest

from fadecast.cli import options
from fadecast.mqtt import broker
from tests.support.commands import fadecast

_DOCS = Path(__file__).parents[2] / "docs"
_COMMANDS = ("demo", "replay", "watch", "fit", "forecast", "evaluate")


def test_help_loads_no_heavy_library():
    calls = "; ".join(f"run([{name!r}, '--help'])" for name in _COMMANDS)
    code = f"import sys; from fadecast.cli.main import run; run([]); {calls}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()[-1]
    assert "typer" in loaded.split()
    assert not {"numpy", "fastapi", "paho", "matplotlib", "rich"} & set(loaded.split())


@pytest.mark.parametrize("command", _COMMANDS)
def test_the_docs_name_every_flag(command):
    def flags(name):
        return set(re.findall(r"^  (?:-\w, )?(--[a-z-]+)", fadecast(name, "--help").out, re.M))

    manual = (_DOCS / ("replay.md" if command == "replay" else "commands.md")).read_text()
    own = flags(command) - flags("read") - {"--output"}
    assert own
    assert [flag for flag in own if f"`{flag}" not in manual] == []


def test_the_commands_look_where_the_daemon_listens():
    assert options.DEFAULT_BROKER == broker.DEFAULT_URL
    assert options.DEFAULT_PREFIX == broker.DEFAULT_PREFIX
