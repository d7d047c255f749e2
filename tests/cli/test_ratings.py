"""A battery is rated in Ah or in Wh, and its threshold may be given in percent."""

import csv

import pytest

from fadecast import Profile
from tests.support.commands import SIZES, fadecast, write_cell


def in_kwh(path):
    """The same simulated cell as a pack of 10 kWh, with a further column."""
    _, *rows = csv.reader(path.read_text().splitlines())
    lines = [f"{row[0]},{5 * float(row[1]):.5f},25\n" for row in rows]
    path.write_text("cycle,Capacity (kWh),Room (C)\n" + "".join(lines))
    return path


def test_a_threshold_in_percent_gives_the_same_forecast(tmp_path):
    cell = write_cell(tmp_path, "a", 300, until=0.6)
    in_ah = fadecast("forecast", cell, "--rated-ah", 2, "--eol-ah", 1.5, "--json").lines
    assert fadecast("forecast", cell, "--rated-ah", 2, "--eol-percent", 75, "--json").lines == in_ah


def test_cells_in_energy_are_fitted_scored_and_forecast_in_wh(tmp_path):
    cells = [in_kwh(write_cell(tmp_path, f"c{life}", life)) for life in (100, 120)]
    flags = ("--rated-wh", 10_000, "--eol-percent", 80, "--method", "fleet-core")
    fitted = fadecast("fit", *cells, *flags, "-o", tmp_path / "p.json")
    assert "fell below 8000 Wh" in fitted.out
    profile = Profile.load(tmp_path / "p.json")
    assert (profile.rated_wh, profile.eol_wh, profile.rated_ah) == (10_000, 8000, None)
    flags_of_forecast = ("--profile", tmp_path / "p.json", "--until", 50, "--json")
    (forecast,) = fadecast("forecast", cells[0], *flags_of_forecast).lines
    assert (forecast["eol_wh"], forecast["eol_ah"], forecast["capacity_ah"]) == (8000, None, None)
    assert forecast["capacity_wh"] == pytest.approx(100 * forecast["soh_percent"], rel=1e-3)
    scored = fadecast("evaluate", *cells, *flags).out
    assert "Capacity RMSE, Wh" in scored
    assert " Ah" not in scored + fitted.out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--eol-wh", 8000, "--eol-percent", 80], "each set the threshold"),
        (["--rated-ah", 2, "--eol-wh", 8000], "mix units"),
        (["--eol-percent", 0.8], "such as 80"),
        (["--rated-ah", 200], "is measured in Wh, so --rated-ah does not suit it; give --rated-wh"),
        (["--rated-wh", 10], "in Wh, not kWh"),
        (["--full-v", 44, "--empty-v", 54], "swapped"),
        (["--kind", "car"], "'lab', 'vehicle', 'storage', 'portable'"),
        (["--rated-life-percent", 0.8], "give 2 to 99, such as 80"),
        (["--warranty-percent", 120], "give 2 to 100"),
        (["--warranty-years", 3650], "give 0 to 100"),
        (["--warranty-years", 8, "--warranty-percent", 70], "no start; set --in-service"),
        (["--warranty-cycles", 800], "set --warranty-percent"),
        (["--cost", "nan"], "--cost is nan"),
        (["--in-service", "1/2/2020"], "such as 2024-03-01"),
    ],
)
def test_flags_that_do_not_suit(tmp_path, flags, cause):
    assert cause in fadecast("forecast", in_kwh(write_cell(tmp_path, "a")), *flags).mistake


def test_a_fit_needs_a_rating_and_a_threshold(tmp_path):
    command = ("fit", write_cell(tmp_path, "a"), "-o", tmp_path / "p.json")
    assert "give --eol-ah, --eol-percent or --eol-wh" in fadecast(*command).mistake
    assert "give --rated-ah" in fadecast(*command, "--eol-percent", 80).mistake
    assert "one of 'cycle', 'capacity_ah'" in fadecast(*command, *SIZES, "--signal", "x").mistake


def test_a_signal_may_be_named_by_its_title(tmp_path):
    first, *_ = fadecast(
        "read", in_kwh(write_cell(tmp_path, "a")), "--signal", "Room (C)", "--json"
    ).lines
    assert first["signals"] == {"room_c": 25}


def test_flags_become_settings_of_every_measurement(tmp_path):
    settings = {
        "kind": "storage", "in_service": "2020-01-01T00:00:00Z", "rated_life": 6000,
        "rated_life_percent": 70, "warranty_years": 10, "warranty_percent": 60,
        "warranty_cycles": 4000, "cost": 0,
    }  # fmt: skip
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    cell = write_cell(tmp_path, "a")
    assert all(
        settings.items() <= m.items() for m in fadecast("read", cell, *flags, "--json").lines
    )
    assert "kind" not in fadecast("read", cell, "--json").lines[0]
