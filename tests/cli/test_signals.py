"""`--signal`, from tables of simulated cells to the forecast and the report."""

import pytest

from fadecast import Profile
from tests.support.commands import SIZES, fadecast
from tests.support.signalled_cells import cell_at, fleet, life_at, write_tables

QUICK = (*SIZES, "--method", "fleet-core")


@pytest.fixture
def cells(tmp_path):
    return write_tables(tmp_path, fleet(16))


def test_a_profile_reads_its_own_columns_with_no_flag(cells, tmp_path):
    done = fadecast("fit", *cells, *QUICK, "--signal", "warmth", "-o", tmp_path / "p.json")
    row = next(line.split() for line in done.out.splitlines() if line.startswith("warmth"))
    assert (float(row[1].rstrip("%")) > 20, row[-1]) == (True, "yes")
    assert Profile.load(tmp_path / "p.json").signals == ["warmth"]

    (tmp_path / "new").mkdir()
    (cool,) = write_tables(tmp_path / "new", [cell_at(24, seed=99).until(150)])
    (forecast,) = fadecast("forecast", cool, "--profile", tmp_path / "p.json", "--json").lines
    assert forecast["age"] + forecast["rul"]["p50"] == pytest.approx(life_at(24), rel=0.2)


def test_no_column_is_learned_from_unless_it_is_named(cells, tmp_path):
    fadecast("fit", *cells, *QUICK, "-o", tmp_path / "p.json")
    assert Profile.load(tmp_path / "p.json").parameters["learned"]["regression"] is None


def test_evaluate_reports_what_the_signals_added(cells, tmp_path):
    flags = "--signal", "warmth", "--signal", "noise", "--folds", "2"
    done = fadecast("evaluate", *cells, *QUICK, *flags, "--report", tmp_path / "r.html")
    assert done.status == 0, done.err
    for shown in done.out, (tmp_path / "r.html").read_text():
        assert all(words in shown for words in ("warmth", "noise", "Beside the others"))


def test_an_unknown_signal_lists_the_columns(cells, tmp_path):
    said = fadecast("fit", *cells, *QUICK, "--signal", "heat", "-o", tmp_path / "p.json").mistake
    assert all(name in said for name in ("heat", "warmth", "noise"))
