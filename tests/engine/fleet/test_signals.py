"""Learning from signals, and doing without them. All cells are simulated."""

import json
from dataclasses import replace

import numpy as np
import pytest

from fadecast import Profile
from fadecast.engine.battery import Battery
from fadecast.engine.forecaster import inspect
from fadecast.errors import FadecastError
from fadecast.learning.fit import fit_profile
from tests.engine.streams import fed, state_size
from tests.support.aged_cells import training_on
from tests.support.signalled_cells import cell_at, fleet, life_at


def fitted(*signals):
    return fit_profile(replace(training_on(fleet()), signals=signals), "fleet-core")


@pytest.fixture(scope="module")
def profile():
    return fitted("warmth", "noise")


@pytest.fixture(scope="module")
def plain():
    return fitted()


def young(warmth, readings=30):
    """Up to cycle 120, when no cell has faded yet. `warmth` gives the signal at a cycle."""
    return [
        {"cycle": cycle, "soh_percent": 100.0}
        | ({} if warmth(cycle) is None else {"signals": {"warmth": warmth(cycle)}})
        for cycle in np.linspace(4, 120, readings).tolist()
    ]


def test_two_packs_part_before_their_capacities_do(profile):
    for celsius in (25, 40):
        forecast = fed(young(lambda _, c=celsius: c), profile).forecast()
        assert forecast.age + forecast.rul.p50 == pytest.approx(life_at(celsius), rel=0.2)
        assert forecast.rul.p05 < life_at(celsius) - forecast.age < forecast.rul.p95
        assert "signals_unused" not in forecast.flags


def test_the_fit_says_what_each_added_and_drops_the_useless_one(profile):
    added = profile.parameters["signals"]
    assert added["warmth"]["used"]
    assert added["warmth"]["alone"] > 20
    assert added["noise"]["alone"] < 5  # among 20 cells, chance alone gives a few percent
    assert not added["noise"]["used"]


def test_a_useless_signal_alone_changes_no_forecast(plain):
    stream = [each | {"signals": {"noise": 1.0}} for each in young(lambda _: None)]
    assert fed(stream, fitted("noise")).forecast().rul == fed(stream, plain).forecast().rul


@pytest.mark.parametrize(
    "warmth",
    [lambda _: None, lambda _: 298.0, lambda _: -1e300, lambda cycle: 25 if cycle < 40 else None],
    ids=["missing", "in kelvin", "wild", "stopped"],
)
def test_without_a_usable_signal_the_forecast_is_that_from_capacity(profile, plain, warmth):
    forecast = fed(young(warmth), profile).forecast()
    assert "signals_unused" in forecast.flags
    assert forecast.rul == fed(young(warmth), plain).forecast().rul


@pytest.mark.parametrize("celsius", [35, 75], ids=["between the tests", "beyond them"])
def test_conditions_that_no_cell_had_widen_the_interval_and_are_flagged(celsius):
    cells = [cell_at((25, 45)[seed % 2], seed) for seed in range(16)]
    profile = fit_profile(replace(training_on(cells), signals=["warmth"]), "fleet-core")
    known, new = (fed(young(lambda _, c=c: c), profile).forecast() for c in (25, celsius))
    formulas = Profile.load("generic").model_dump()
    formulas["parameters"]["untrained"]["network"] = None
    formulas["parameters"]["untrained"]["cycle"]["curves"] = []
    anything = fed(young(lambda _: None), Profile(**formulas)).forecast()

    assert "unfamiliar" in new.flags
    assert "unfamiliar" not in known.flags
    assert known.rul.p95 < 2 * known.rul.p05
    assert new.rul.p05 < 1.2 * anything.rul.p05
    assert (new.rul.p95 or new.horizon) > 2000


def test_one_spike_in_a_signal_moves_nothing(profile):
    steady, spiked = young(lambda _: 30.0), young(lambda _: 30.0)
    spiked[-3]["signals"] = {"warmth": 6553.5}
    assert fed(spiked, profile).forecast() == fed(steady, profile).forecast()


def test_the_state_does_not_grow_and_a_snapshot_gives_the_same_forecast(profile):
    short, long = (inspect(fed(young(lambda _: 30.0, n), profile))[0] for n in (300, 3000))
    assert state_size(long) < 1.1 * state_size(short)
    restored = Battery.restore(profile, long.settings, long.snapshot())
    assert restored.forecast("b", 1) == long.forecast("b", 1)


@pytest.mark.parametrize("part", ["points", "means", "targets", "lowest"])
def test_a_damaged_regression_is_refused(profile, tmp_path, part):
    content = json.loads(profile.model_dump_json())
    regression = content["parameters"]["learned"]["regression"]
    regression[part] = regression[part][: len(regression[part]) // 2]
    (tmp_path / "p.json").write_text(json.dumps(content))
    with pytest.raises(FadecastError, match="write it again"):
        Profile.load(tmp_path / "p.json")
