"""The assumed rating, Ah beside a percentage, and energy. All readings are simulated."""

import pytest

from fadecast.errors import RejectedError
from tests.engine.streams import cycled, every, fed, reasons

SETTLED = [2.5 - 0.001 * n for n in range(14)]


@pytest.mark.parametrize("rating", [{}, {"rated_ah": 2.5}])
@pytest.mark.parametrize(
    "start",
    [[0.3], [1.2, 1.9], [1.5, 1.8, 2.1, 2.35], [3.3], [3.3] * 3, [3.5, 3.2, 2.95, 2.7], [2.7] * 5],
)
def test_formation_and_a_part_full_start_do_not_end_a_new_cell(start, rating):
    found = every(cycled(start + SETTLED), **rating)
    assert not {each.status for each in found} & {"warning", "end_of_life"}
    assert found[-1].status == "learning"
    assert found[-1].soh_percent == pytest.approx(99.5, abs=0.2)
    assert set(reasons(fed(cycled(start + SETTLED), **rating)).items()) == {
        (cycle + 1, "run_in") for cycle in range(len(start))
    }


def test_an_old_battery_that_fails_soon_after_it_is_connected_keeps_its_rating():
    last = fed(cycled([2.5] * 4 + [1.8] * 8, first=900)).forecast()
    assert (last.status, last.eol_ah) == ("end_of_life", 2.0)


def test_capacities_that_begin_late_carry_on_from_the_percentage():
    percents = [{"cycle": n, "soh_percent": 100 - n / 4} for n in range(41)]
    last = fed(percents + cycled([45] * 4, first=41)).forecast()
    assert (last.soh_percent, last.eol_ah) == (pytest.approx(90, abs=0.5), 40)


def paired(capacities, percents, **settings):
    stream = [
        {"cycle": 100 + 10 * n, "capacity_ah": capacity, "soh_percent": percent}
        for n, (capacity, percent) in enumerate(zip(capacities, percents, strict=True))
    ]
    last = fed(stream, **settings).forecast()
    return round(last.soh_percent), "readings_disagree" in last.flags


FALLING = [100 - n for n in range(25)]


@pytest.mark.parametrize("rating", [{}, {"rated_ah": 100}])
def test_of_a_capacity_and_a_percentage_the_one_that_never_moves_loses(rating):
    assert paired([100] * 25, FALLING, **rating) == (76, False)
    assert paired([*[100] * 9, 3, *[100] * 15], FALLING, **rating) == (76, False)
    assert paired(FALLING, [100] * 25, **rating) == (76 if rating else 77, False)


@pytest.mark.parametrize("placeholders", [1, 2, 8])
def test_a_first_percentage_does_not_fix_the_rating(placeholders):
    percents = [99] * placeholders + [75] * 6
    assert paired([49] * len(percents), percents) == (75, False)


def test_where_it_cannot_be_told_there_is_a_flag():
    assert paired([76] * 5, [100] * 5, rated_ah=100) == (76, True)
    assert paired([100] * 5, [76] * 5, rated_ah=100) == (76, True)
    assert paired(FALLING, [100 - n / 4 for n in range(25)], rated_ah=100) == (76, True)
    assert paired([each / 2 for each in FALLING], FALLING) == (76, False)


@pytest.mark.parametrize("profile", ["generic", "calce-cs2"])
def test_energy_gives_the_forecast_of_the_same_health_in_ah(profile):
    shares = [1 - n / 1024 for n in range(100)]
    energy = [{"cycle": n, "capacity_wh": 8192 * each} for n, each in enumerate(shares, 1)]
    in_wh = fed(energy, profile, rated_wh=8192, eol_wh=6144).forecast()
    in_ah = fed(cycled(shares), profile, rated_ah=1, eol_ah=0.75).forecast()
    assert (in_wh.rul, in_wh.soh_percent) == (in_ah.rul, in_ah.soh_percent)
    assert (in_wh.capacity_wh, in_wh.eol_wh) == (pytest.approx(8192 * shares[-1], rel=1e-3), 6144)
    assert in_wh.capacity_ah is in_wh.eol_ah is in_ah.capacity_wh is in_ah.eol_wh is None


def test_a_profile_s_rating_in_ah_is_not_applied_to_wh():
    last = fed([{"cycle": 1, "capacity_wh": 50}], "calce-cs2").forecast()
    assert (last.soh_percent, last.capacity_wh, last.flags) == (100, 50, ["assumed_rating"])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"capacity_ah": 1}, {"capacity_wh": 4}),
        ({"capacity_wh": 4}, {"capacity_ah": 1}),
        ({"capacity_ah": 1}, {"soh_percent": 99, "rated_wh": 4}),
        ({"capacity_wh": 4}, {"capacity_wh": 4, "eol_ah": 1}),
        ({"capacity_wh": 4}, {"capacity_wh": 4, "capacity_sd_ah": 0.1}),
        ({"soh_percent": 99}, {"capacity_wh": 4, "capacity_ah": 1}),
        ({"soh_percent": 99, "rated_ah": 1}, {"capacity_wh": 4}),
    ],
)
def test_ah_and_wh_are_never_mixed(first, second):
    forecaster = fed([first | {"cycle": 1}])
    with pytest.raises(RejectedError, match=r"Ah.*Wh|Wh.*Ah") as caught:
        forecaster.update(second | {"cycle": 2})
    assert (caught.value.code, forecaster.forecast().measurements) == ("wrong_unit", 1)


def test_a_battery_of_percentages_may_go_on_in_either():
    last = fed([{"cycle": 1, "soh_percent": 90}, {"cycle": 2, "capacity_wh": 45}]).forecast()
    assert (last.soh_percent, last.eol_wh) == (90, 40)


@pytest.mark.parametrize(
    ("worn", "readings"),
    [
        ({"soh_percent": 70}, 1),
        ({"capacity_ah": 35, "soh_percent": 70}, 1),
        ({"capacity_ah": 35, "rated_ah": 50}, 3),
        ({"capacity_ah": 35, "eol_ah": 40}, 3),
        ({"soh_percent": 12}, 3),
    ],
)
def test_a_battery_that_is_worn_on_its_first_day_ends_promptly(worn, readings):
    found = every({"day": day} | worn for day in range(readings))
    assert [each.status for each in found] == ["warning"] * (readings - 1) + ["end_of_life"]
