import csv
import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fadecast.cli.main import run
from fadecast.web.exports import as_csv
from tests.support.fleet import figures
from tests.web.site import DAY, aged, assert_refused

FORMULA = '=HYPERLINK("x");+1, "é"'


def rows_of(answer):
    assert answer.headers["Content-Type"] == "text/csv; charset=utf-8", answer.text
    assert answer.content.startswith(b"\xef\xbb\xbf")
    return list(csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"))))


def test_the_fleet_is_exported_as_it_is_listed(site, monkeypatch):
    monkeypatch.setattr("fadecast.web.routes.exports._BATTERIES_AT_ONCE", 2)
    old = site.add("row-old", aged(900, cycles_per_day=2, group=FORMULA))
    site.add("row-young", aged(20))
    site.add("row-middle", aged(500))
    query = {"search": "row-", "sort": "health"}
    first, *others = rows_of(site.get("batteries.csv", params=query))
    assert [each["battery"] for each in others] == ["row-middle", "row-young"]
    assert first["group"] == '\'=HYPERLINK("x");\'+1, "é"'
    assert float(first["rul_p50"]) == old["rul"]["p50"]
    assert first["eol_date_p50"] == old["eol_time"]["p50"][:10]
    assert (first["age"], first["capacity_wh"], others[0]["eol_date_p50"]) == ("900", "", "")
    assert rows_of(site.get("batteries.csv", params={"search": "nobody"})) == []
    assert_refused(site.get("batteries/nobody/measurements.csv"), 404, "not_found")


def test_the_fleet_is_dated_as_the_screens_are_and_answers_no_other_question(site):
    terms = {"warranty_cycles": 900, "warranty_percent": 80}
    covered = site.add("dated-covered", aged(500, **terms))
    site.add("dated-days", [{"day": d, "soh_percent": 100 - d / 50} for d in range(0, 500, 20)])
    by_id = {r["battery"]: r for r in rows_of(site.get("batteries.csv?search=dated-"))}
    shown, row = site.read("batteries/dated-days/settings"), by_id["dated-days"]
    assert row["eol_date_p50"] == shown["eol_time"]["p50"][:10]
    assert (row["as_of"], row["dated_by_arrival"]) == (shown["as_of"][:10], "true")
    assert float(by_id["dated-covered"]["p_warranty_claim"]) == covered["p_warranty_claim"]
    answer = site.get("batteries.csv?by=2030-01-01&eol_percent=70")
    assert_refused(answer, 422, "bad_query", "by or eol_percent", "risk")


@given(st.text(' =+-@;,"\t\ra1', max_size=8))
def test_no_text_becomes_a_formula_whichever_separator_a_spreadsheet_takes(text):
    written = as_csv([["id", text, -1.5]])
    for separator in ",;\t":
        for row in csv.reader(io.StringIO(written, newline=""), delimiter=separator):
            starts = {cell.lstrip()[:1] for cell in row if cell != "-1.5"}
            assert not starts & set("=+-@")
    assert written.endswith(",-1.5\r\n")


def days(**fields):
    return [
        {"time": 1.7e9 + 9.37 * DAY * step, **{k: v * (1 - step / 900) for k, v in fields.items()}}
        for step in range(60)
    ]


RECORDS = {
    "cycles": [*aged(500, cycles_per_day=2), {"cycle": 255, "capacity_ah": 41}],
    "times": days(soh_percent=99),
    "energy": [each | {"rated_wh": 5000} for each in days(capacity_wh=4900)],
    "estimates": [
        each | {"signals": {"temperature_c": -3.5, "time": 1, "soh": 2}}
        for each in days(capacity_ah=280, capacity_sd_ah=4)
    ],
    "in-service": [each | {"in_service": 1.6e9} for each in days(soh_percent=90)],
    "both": days(capacity_ah=280, soh_percent=97),
    "unset-clock": [*days(soh_percent=99), {"time": 12, "soh_percent": 93}],
    "wild-count": [*aged(300, cycles_per_day=2), {"cycle": 65535, "capacity_ah": 96}],
}


@pytest.mark.parametrize("name", RECORDS)
def test_exported_readings_give_the_daemons_forecast_offline(site, tmp_path, capsys, name):
    served = site.add(name, RECORDS[name])
    answer = site.get(f"batteries/{name}/measurements.csv")
    assert answer.headers["Content-Disposition"] == f'attachment; filename="{name}.csv"'
    assert len(rows_of(answer)) == len(RECORDS[name])
    (file := tmp_path / "export.csv").write_bytes(answer.content)
    assert run(["forecast", str(file), "--json"]) == 0
    assert figures(json.loads(capsys.readouterr().out)) == figures(served)
