"""Fadecast's own tables come back whole, also from a spreadsheet."""

import pytest

from fadecast import Profile
from fadecast.cli import ratings
from tests.replay.reading.files import read, refusal, write
from tests.support.commands import fadecast

FIRST = "battery,cycle,day,time,capacity_ah"


def sent(path):
    (only,) = read(path)
    return [m.model_dump(mode="json", exclude_none=True) for m in only.measurements]


def test_readings_that_were_set_aside_are_not_judged_again(tmp_path):
    values = [2, 0.1, 1.9, 0.2, 9, 0.1, 1.8, 0.3, 1.9, 0.1]
    rows = "".join(f"a,{i},,,{ah},1,outlier\n" for i, ah in enumerate(values))
    path = write(tmp_path / "a.csv", f"{FIRST},rated_ah,set_aside\n{rows}")
    assert [each["capacity_ah"] for each in sent(path)] == values


def test_settings_come_with_all_but_a_wild_age(tmp_path):
    header = (
        f"{FIRST},profile,group,eol_percent,soc_is_counted,profile_digest,set_aside,signal.cost"
    )
    rows = (
        "a,1,,,2,'2024,x;'=y,70,TRUE,'00e1,,5\na,65535,,,2,'2024,x;'=y,70,TRUE,'00e1,suspect_age,\n"
    )
    path = write(tmp_path / "a.csv", f"{header}\n{rows}")
    settings = {"profile": "2024", "group": "x;=y", "eol_percent": 70, "soc_is_counted": True}
    assert sent(path) == [
        {"cycle": 1, "capacity_ah": 2, "signals": {"cost": 5}, **settings},
        {"cycle": 65535, "capacity_ah": 2},
    ]
    assert read(path)[0].profile_digest == "00e1"


def test_ages_are_sent_as_they_first_were(tmp_path):
    rows = "a,,12,,1.9,,10,\na,,3,2024-01-04T00:00:00Z,2,time,0,\n"
    assert sent(
        write(tmp_path / "a.csv", f"{FIRST},age_from,offset_included,set_aside\n{rows}")
    ) == [
        {"time": "2024-01-04T00:00:00Z", "capacity_ah": 2, "age_offset": 0},
        {"day": 2, "capacity_ah": 1.9, "age_offset": 10},
    ]


@pytest.mark.parametrize(
    ("stem", "saved", "guarded", "battery"),
    [
        *(("x", "7", "'007", "007"), ("x", "01/01/26", "'1-1", "1-1"), ("x", "van", "'007", "van")),
        *(("x", "1.00E+05", "'1e5", "1e5"), ("007", "7", "", "007"), ("x", "7", "", "7")),
    ],
)
def test_an_id_survives_a_spreadsheet(tmp_path, stem, saved, guarded, battery):
    content = f"{FIRST},battery_text,set_aside\n{saved},1,,,2,{guarded},\n"
    assert read(write(tmp_path / f"{stem}.csv", content))[0].battery == battery


@pytest.mark.parametrize(
    ("row", "cause"),
    [("01/01/26,1,,,2,lab,", "turned the battery's id"), ("a,1,,,2,car,", "line 2: kind")],
)
def test_what_cannot_be_restored_is_refused(tmp_path, row, cause):
    assert cause in refusal(write(tmp_path / "x.csv", f"{FIRST},kind,set_aside\n{row}\n"))


def test_what_read_prints_keeps_the_settings(tmp_path):
    path = write(tmp_path / "a.csv", "cycle,capacity,group,cost\n1,2,=x,3\n2,1.9,=x,4\n")
    flags = ("--kind", "lab", "--in-service", "2020-02-02", "--cost", 0, "--signal", "cost")
    printed = fadecast("read", path, *flags).out
    assert ",=" not in printed
    again = fadecast("read", write(tmp_path / "b.csv", printed), "--json").lines
    assert again == fadecast("read", path, *flags, "--json").lines
    assert (again[0]["group"], again[0]["signals"]) == ("=x", {"cost": 3})


def test_a_forecast_under_another_profile_says_so(tmp_path, caplog):
    path = write(tmp_path / "a.csv", f"{FIRST},profile,set_aside\na,1,,,2,vans,\n")
    ratings.check_profile(read(path), {}, Profile.load("generic"))
    assert "under another profile, vans" in caplog.text
