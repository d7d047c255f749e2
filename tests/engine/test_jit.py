"""Compiling is announced, kept on disk, and still works where nothing can be kept."""

import subprocess
import sys

import pytest

from tests.support.servers import clean_environment

SCRIPT = """
import logging
logging.basicConfig(level=logging.INFO)
from fadecast_probe import doubled
print(doubled(21))
"""
PROBE = """
from fadecast.engine.compiling.jit import compiled
from fadecast_between import FACTOR
@compiled
def doubled(x): return FACTOR * x
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "fadecast_probe.py").write_text(PROBE)
    (tmp_path / "fadecast_between.py").write_text("from fadecast_constant import FACTOR\n")
    (tmp_path / "fadecast_constant.py").write_text("FACTOR = 2\n")

    def compiles(user_cache, first="", answer=42):
        environment = clean_environment(XDG_CACHE_HOME=str(user_cache), HOME=str(user_cache))
        environment.pop("NUMBA_CACHE_DIR", None)
        how = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
        done = subprocess.run([sys.executable, "-c", first + SCRIPT], **how)
        assert done.stdout == f"{answer}\n", done.stderr
        return "compiling the engine" in done.stderr

    return compiles


def test_in_a_read_only_package_it_keeps_its_code_in_the_users_cache(run, tmp_path):
    (tmp_path / "__pycache__").touch()  # a file in the folder's place stops even root
    assert [run(tmp_path / "home"), run(tmp_path / "home")] == [True, False]


def test_with_nowhere_to_keep_its_code_it_compiles_at_each_start(run, tmp_path):
    (tmp_path / "__pycache__").touch()
    assert run(tmp_path / "__pycache__")


@pytest.mark.parametrize("room", [0, 3000], ids=["none", "for-the-index-only"])
def test_a_full_disk_fails_no_compile(run, tmp_path, room):
    pytest.importorskip("resource")
    full = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    assert run(tmp_path / "home", f"import sys; sys.dont_write_bytecode = True; {full}")
    assert not list(tmp_path.rglob("*.nb[ic]"))


def test_an_upgrade_of_an_imported_file_is_compiled_in(run, tmp_path):
    assert [run(tmp_path / "home"), run(tmp_path / "home")] == [True, False]
    (tmp_path / "fadecast_constant.py").write_text("FACTOR = 10\n")
    assert run(tmp_path / "home", answer=210)
