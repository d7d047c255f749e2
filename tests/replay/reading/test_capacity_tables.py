"""A table gives the same result however it was saved, or says what is ambiguous."""

import gzip
from datetime import UTC, date, datetime, time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.replay.reading.files import points, read, refusal, write, write_rows, write_workbook

CLEAN = {"cell": [(1, 1.105), (2, 1.1), (1200, 0.995)]}
ROWS = "1,1.105\n2,1.1\n1200,0.995\n"


@pytest.fixture
def table(tmp_path):
    return lambda content, encoding="utf-8": write(tmp_path / "cell.csv", content, encoding)


def measured(path, field, **options):
    return [getattr(each, field) for each in read(path, **options)[0].measurements]


@pytest.mark.parametrize(
    "content",
    [
        "cycle;capacity_ah\n1;1,105\n2;1,1\n1.200;0,995\n",
        "cycle\tcapacity_ah\r\n1\t1,105\r\n2\t1.1\r\n1\N{NO-BREAK SPACE}200\t0,995",
        "cycle|capacity_ah\r1|1.105\r2|1.1\r1200|0.995\r",
        " cycle   capacity_ah\n 1   1.105\n 2   1.1\n 1200   0.995\n",
        'sep=,\n"cycle", "capacity_ah"\n"1", "1.105"\n"2", "1.1"\n"1,200", "0.995"\n',
        "Capacity, by cycle\nDate,2024-01-02,Capacity,2\n\ncycle,capacity_ah\n" + ROWS,
        "cycle,capacity_ah,\n\n1,1.105,\n,,\n  \n2,1.1,\n1200,0.995,\n,,\n\x1a",
        ",cycle,capacity_ah\n0,1,1.105\n1,2,1.1\n2,1200,0.995\n",
        "Unnamed: 0,index,CAPACITY_AH,CYCLE\n0,0,0.995,1200\n1,1,1.105,1\n2,2,1.1,2\n",
        "# cycle,capacity\n1.0e0,1.105e0\n2.0,1.1\n1.2e3,9.95e-1\n",
        "Cycle,Capacity\n-,mAh\n1,1105\n2,1100\n1200,995\n",
        'Cycle,"Capacity\n(mAh)"\n1,1105\n2,1100\n1200,995\n',
        "cycle,capacity\n1,1105 mAh\n2,1100 mAh\n1200,995mAh\n",
        "cycle,Discharge Capacity (Ah)\n1,-1.105\n2,-1.1\n1200,-0.995\n",
        "cycle,Charge Capacity,Discharge Capacity\n1,1.2,1.105\n2,1.2,1.1\n1200,1,0.995\n",
        "Cycle,Charge,Discharge\n1,1.2,1.105\n2,1.2,1.1\n1200,1,0.995\n",
        "Cycle,Charge,Discharge,Capacity\n1,1,1,1.105\n2,2,2,1.1\n1200,3,3,0.995\n",
        "cycle,Rated Capacity,Capacity (mAh/g),Qd,SOH\n1,2,9,1.105,1\n2,2,9,1.1,1\n1200,2,9,.995,1",
        "cycle,Time,capacity\n1,3600,1.105\n2,45000,1.1\n1200,4320000,0.995\n",
        "Cycle Index,Test Time (s),Current (A),Voltage (V),Discharge Capacity (Ah)\n"
        "1,10,-1,2.7,1.105\n2,20,-1,2.7,1.1\n1200,30,-1,2.7,0.995\n",
    ],
)
def test_layouts_read_as_the_clean_table_does(table, content, caplog):
    assert points(table(content)) == CLEAN
    assert not caplog.text


@pytest.mark.parametrize(
    "header",
    [
        *("Cycle Number,Capacity [Ah]", "CYCLES,CAPACITY(AH)", "cycleIndex,dischargeCapacity"),
        *("Cycle No.,DChg. Cap.(Ah)", "Cycle #,Q discharge/A.h", "EFC,Discharge (Ah)"),
        *("Zyklus,Kapazität (Ah)", "cycle_count,capacityAh", "Cyc#,Amp-hr", "循环,放电容量(Ah)"),
    ],
)
def test_headers_in_ah(table, header):
    assert points(table(f"{header}\n{ROWS}")) == CLEAN


@pytest.mark.parametrize(
    "title",
    [
        *("Discharge Capacity/mAh", "capacity_mah", "CAPACITY (MAH)", "Capacity (M Ah)"),
        *("Q discharge/mA.h", "capacitymAh", "Capacity in milliamp hours", "mAh"),
    ],
)
def test_headers_in_mah(table, title):
    assert points(table(f"cycle,{title}\n1,1105\n2,1100\n1200,995\n")) == CLEAN


@pytest.mark.parametrize(
    ("title", "values"),
    [
        ("SOH (%)", "100 57.3"),
        ("SoH", "1 0.573"),
        ("State of Health", "100% 57.3%"),
        ("Capacity (%)", "100 57.3"),
        ("Capacity Retention", "100 57.3"),
        ("Normalized capacity", "1.0 0.573"),
    ],
)
def test_health_is_read_as_percent(table, title, values):
    path = table("cycle,{}\n1,{}\n2,{}\n".format(title, *values.split()))
    assert measured(path, "soh_percent") == [100, 57.3]
    assert measured(path, "capacity_ah") == [None, None]


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        *((each, "Zyklus;Kapazität") for each in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("cp1252", "Zyklus;Kapazität"),
        ("cp1251", "Цикл;Ёмкость"),
        ("gbk", "循环次数;放电容量"),
    ],
)
def test_encodings(table, encoding, header):
    assert points(table(f"{header}\n1;1,105\n2;1,1\n1200;0,995\n", encoding)) == CLEAN


def test_an_encoding_can_be_named(table):
    assert "not known" in refusal(table("cycle,capacity\n" + ROWS), encoding="klingon")
    path = table("Κύκλος,Χωρητικότητα\n" + ROWS, "iso8859-7")
    names = {"age_column": "κύκλος", "capacity_column": "χωρητικότητα"}
    assert points(path, encoding="iso8859-7", **names) == CLEAN


def test_columns_without_a_header_are_named_by_number(table):
    assert points(table(ROWS), age_column="1", capacity_column="2") == CLEAN
    assert points(table("x,y\n" + ROWS), age_column="1", capacity_column="2") == CLEAN


def test_a_gzipped_table(tmp_path):
    path = write(tmp_path / "cell.csv.gz", gzip.compress(b"cycle,capacity\n" + ROWS.encode()))
    assert points(path) == CLEAN


@pytest.mark.parametrize(
    "spelling",
    [
        *("2024-01-31T14:05:00Z", "2024-01-31 15:05+01:00", "2024/01/31 14:05", "31.01.2024 14:05"),
        *("1/31/2024 2:05 PM", "31/01/24 14:05:00", "31-Jan-2024 14:05:00", "1706709900"),
        *('"Jan 31st, 2024 at 2:05 pm"', '"Wed, 31 Jan 2024 09:05:00 -0500"', "1706709900000"),
        *("31. Januar 2024 14:05", "2024年1月31日 14:05", "45322.586805556", "20240131140500"),
        "2024-01-31 14:05:00 UTC",
    ],
)
def test_date_spellings(table, spelling):
    path = table(f"date,capacity\n{spelling},1.1\n")
    assert measured(path, "time") == [datetime(2024, 1, 31, 14, 5, tzinfo=UTC)]


def test_one_date_settles_the_order_of_all(table):
    path = table("Day,Time,capacity\n13/02/2024,08:00,1.0\n01/02/2024,9:30,1.1\n")
    assert measured(path, "time") == [
        datetime(2024, 2, 1, 9, 30, tzinfo=UTC),
        datetime(2024, 2, 13, 8, tzinfo=UTC),
    ]


@pytest.mark.parametrize(
    ("content", "option", "choice", "field", "expected"),
    [
        ("date,soh\n01/02/2024,99", "date_order", "dmy", "time", datetime(2024, 2, 1, tzinfo=UTC)),
        ("date,soh\n01/02/2024,99", "date_order", "mdy", "time", datetime(2024, 1, 2, tzinfo=UTC)),
        (
            "date,soh\n24-01-15,99\n24-01-20,98",
            *("date_order", "ymd", "time", datetime(2024, 1, 15, tzinfo=UTC)),
        ),
        ("cycle,Capacity A,Capacity B\n1,1,2", "capacity_column", "capacity b", "capacity_ah", 2),
        ("cycle,Capacity,Capacity\n1,1,2", "capacity_column", "3", "capacity_ah", 2),
        ("Cycle,Total cycles,soh\n1,7,99", "age_column", "Total cycles", "cycle", 7),
        ("cycle,capacity\n1,1105", "capacity_unit", "mAh", "capacity_ah", 1.105),
        ("cycle,capacity\n1,98", "capacity_unit", "percent", "soh_percent", 98),
        ("cycle,capacity\n1,280", "capacity_unit", "Ah", "capacity_ah", 280),
        ("cycle;mAh\n1;1,105", "decimal", "point", "capacity_ah", 1.105),
        ("cycle;mAh\n1;1.105", "decimal", "comma", "capacity_ah", 1.105),
        ("cycle\tAh\n1.001\t1,105", "decimal", "comma", "cycle", 1001),
        ("cycle\tmAh\n1\t1.105\n2\t995", "decimal", "comma", "capacity_ah", 1.105),
        ("cycle,Charge Capacity\n1,2", "capacity_column", "Charge Capacity", "capacity_ah", 2),
        ("checkup,capacity\n4,2", "age_column", "checkup", "cycle", 4),
    ],
)
def test_a_refusal_names_the_flag_that_settles_it(table, content, option, choice, field, expected):
    path = table(content)
    assert f"--{option.replace('_', '-')}" in refusal(path)
    assert measured(path, field, **{option: choice})[0] == expected


def test_a_log_with_a_slow_counter_can_be_read_by_date(table):
    path = table("cycle,date,soh\n7,2024-01-01,99\n7,2024-02-01,98\n")
    assert measured(path, "soh_percent", age_column="cycle") == [98.5]
    assert measured(path, "cycle") == measured(path, "cycle", age_column="date") == [None, None]


def test_other_spans_of_time_become_days(table):
    assert measured(table("Time (h),capacity\n12,1.1\n48,1\n"), "day") == [0.5, 2]
    assert measured(table("Age (days),capacity,rest_s\n1.125,1.1,0\n"), "day") == [1.125]
    assert measured(table("cycle,capacity,rest_s\n1,1.1,0\n2,1,60"), "rest_s") == [0, 60]


def test_a_month_alone_is_its_first_day(table):
    times = measured(table("Month,SOH\n2024-01,99\nFeb 2024,98\n03/2024,97\n"), "time")
    assert times == [datetime(2024, month, 1, tzinfo=UTC) for month in (1, 2, 3)]


def test_charges_that_take_turns_with_discharges_are_passed_over(table, caplog):
    path = table("cycle,type,capacity\n1,charge,1.2\n1,Discharge,1.1\n2,charge,1.2\n")
    assert points(path) == {"cell": [(1, 1.1)]}
    assert "2 where the step is no discharge" in caplog.text


def test_rows_passed_over_are_counted(table, caplog):
    bad = "3,\n4,n/a\n5,0\n6,inf\n7,1_0\n-1,1.2\nTotal,3.2\n2,1.1\n"
    assert points(table("cycle,capacity\n" + ROWS + bad)) == CLEAN
    assert "passed over 8 of 11 rows: 5 where the capacity" in caplog.text
    assert "(first on line 5)" in caplog.text
    assert "1 where an earlier row is repeated (line 12)" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("cycle,capacity\n1,1,105\n", "line 2: 3 fields under a header of 2"),
        ('cycle,capacity,note\n1,1.1,"oops\n2,1.0,\n', "quote that opens on line 2"),
        ("cycle,capacity\n1,x\n2,y\n", "no row with both"),
        ("cycle,capacity\n", "no rows"),
        ("1,1.1\n2,1.0\n", "no header"),
        ("cycle,Energy (Wh)\n1,4\n", "no capacity column among 'cycle', 'Energy (Wh)'"),
        ("entity,state\nsensor.soh,99\n", "no header"),
        ("", "is empty"),
    ],
)
def test_refusals(table, content, cause):
    assert cause in refusal(table(content))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("cycle,capacity\n1,1\n2,2\n3,3\n4,4\n", "running total"),
        ("cycle,capacity\n1,1.1\n2,1090\n3,1\n4,1\n5,1\n", "line 3: 1090 is far above"),
        ("cycle,capacity,celsius\n1,1.105,25\n2,1.", "line 3: the last row ends early"),
        ("cycle,SOH (%)\n1,0.99\n", "as fractions"),
        ("cycle,time,capacity\n1,45000,1\n", "spreadsheet's dates"),
        ("cycle,date,capacity\n1,last week,1\n", "dates cannot be read"),
    ],
)
def test_a_doubtful_reading_is_announced(table, content, warning, caplog):
    read(table(content))
    assert warning in caplog.text


def test_a_table_may_name_its_batteries(table):
    path = table("Cell ID,cycle,capacity\nb 2,1,2\n=a,1,1\nb 2,2,1.9\nTotal,4,4.9\n")
    assert points(path) == {"b_2": [(1, 2), (2, 1.9)], "a": [(1, 1)]}
    path = table("pack,cell,cycle,capacity\nP,1,1,1\nP,2,1,1\nQ,1,1,1\n")
    assert list(points(path)) == ["P_1", "P_2", "Q_1"]


def test_a_workbook_reads_as_text_does(tmp_path, caplog):
    rows = [[], [None, "Ageing"], [None, "Cycle Number", "Date", "Time", "Capacity [Ah]"]]
    rows += [[None, 1200, date(2024, 3, 1), time(8), "0,995"], []]
    rows += [[None, cycle, date(2024, 1, cycle), time(9), ah] for cycle, ah in CLEAN["cell"][:2]]
    path = write_workbook(tmp_path / "cell.xlsx", {"Notes": [["by me"]], "Data": rows, "E": []})
    assert points(path) == CLEAN
    assert measured(path, "time")[-1] == datetime(2024, 3, 1, 8, tzinfo=UTC)
    assert "(sheet Notes)" in caplog.text
    assert "(sheet E)" not in caplog.text


def test_each_sheet_is_a_battery(tmp_path):
    rows = [["cycle", "capacity"], [1, 1.1]]
    path = write_workbook(tmp_path / "lab.xlsx", {"B7": rows, "Sheet2": rows})
    assert list(points(path)) == ["B7", "lab_Sheet2"]


def test_dates_that_a_spreadsheet_half_converted_are_announced(tmp_path, caplog):
    rows = [["date", "capacity"], [date(2024, 12, 1), 1.1], ["13/01/2024", 1.0]]
    read(write_workbook(tmp_path / "cell.xlsx", {"Data": rows}))
    assert "swapped" in caplog.text


@given(
    cells=st.dictionaries(st.integers(0, 20_000), st.integers(9_000, 11_000), min_size=1),
    delimiter=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
    flipped=st.booleans(),
)
def test_any_order_delimiter_and_mark(tmp_path_factory, cells, delimiter, mark, flipped):
    rows = [("Cycle", "Capacity (Ah)")]
    rows += [(cycle, str(mah / 1000).replace(".", mark)) for cycle, mah in cells.items()]
    path = tmp_path_factory.getbasetemp() / "drawn.txt"
    write_rows(path, [row[::-1] if flipped else row for row in rows], delimiter)
    assert points(path) == {"drawn": [(cycle, cells[cycle] / 1000) for cycle in sorted(cells)]}
