"""Any log of time, current and voltage gives its whole discharges, and their signals."""

import gzip
import random
import sys
from itertools import pairwise

import pytest

from fadecast_replay.reading import formats, limits, signals
from fadecast_replay.reading.logs import discharges
from fadecast_replay.reading.tables import table
from tests.replay.reading import makers
from tests.replay.reading.files import points, read, refusal, write, write_rows, write_workbook
from tests.replay.reading.makers import CAPACITIES, EXPECTED, WRITERS, plain, samples

bare, maccor = WRITERS["bare.csv"], WRITERS["maccor.078"]


def found(path, **options):
    (only,) = points(path, **options).values()
    return only


@pytest.mark.parametrize("name", WRITERS)
def test_every_layout_gives_the_same_capacities(tmp_path, name):
    assert found(WRITERS[name](tmp_path / name, samples())) == EXPECTED


@pytest.mark.parametrize("name", WRITERS)
def test_windows_and_blocks_change_nothing(tmp_path, monkeypatch, name):
    path = WRITERS[name](tmp_path / name, samples([2 - i / 100 for i in range(12)], bend=0.02))
    at_once = read(path)
    monkeypatch.setattr(discharges, "_WINDOW_ROWS", 100)
    monkeypatch.setattr(table, "_CELLS_IN_A_BLOCK", 200)
    assert read(path) == at_once


def test_newares_binary_file(tmp_path):
    pytest.importorskip("NewareNDA")
    path = makers.neware_binary(tmp_path / "cell.nda", samples())
    assert found(path) == EXPECTED
    assert "is damaged" in refusal(write(path, path.read_bytes()[:60]))


def test_binary_files_that_are_not_read_name_the_way_out(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "NewareNDA", None)
    assert "fadecast[neware]" in refusal(makers.neware_binary(tmp_path / "a.nda", samples()))
    assert "(.mpt)" in refusal(write(tmp_path / "a.mpr", b"BIO-LOGIC MODULAR FILE\x1a" + bytes(99)))


def test_newares_cycles_and_steps_without_records(tmp_path):
    rows = "Cycle Index,DChg. Cap.(Ah)\n,Step Index,Step Type,Capacity(Ah)\n"
    rows += "1,2.0,1,Rest,0\n,2,CC DChg,2.0\n2,1.9\n,2,CC DChg,1.9\n"
    assert found(write(tmp_path / "a.csv", rows)) == EXPECTED[:2]


def test_a_large_packed_log_is_unpacked_to_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "_HELD_BYTES", 100)
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    content = gzip.compress(maccor(tmp_path / "a.txt", samples()).read_bytes())
    assert found(write(tmp_path / "a.txt.gz", content)) == EXPECTED


@pytest.mark.parametrize("name", ["bare.csv", "dated.csv", "maccor.078"])
def test_rows_may_come_newest_first_or_in_no_order(tmp_path, name):
    log = list(samples())[::-1]
    assert found(WRITERS[name](tmp_path / name, log)) == EXPECTED
    random.Random(0).shuffle(log)
    assert found(WRITERS[name](tmp_path / name, log)) == EXPECTED


def test_cells_that_share_a_log_stay_apart(tmp_path):
    both = [("a", s) for s in samples()] + [("b", s) for s in samples([1.0, 0.9])]
    rows = [(name, s.second, s.amps, s.volts) for name, s in both]
    header = ["cell", "time_s", "current_a", "voltage_v"]
    path = write_rows(tmp_path / "rig.csv", [header, *sorted(rows, key=lambda row: row[1])])
    assert points(path) == {"rig_a": EXPECTED, "rig_b": [(1, 1.0), (2, 0.9)]}


def test_a_log_of_discharges_alone(tmp_path):
    log = [s._replace(amps=2.0) for s in samples() if s.state == "D"]
    assert found(bare(tmp_path / "a.csv", log)) == EXPECTED


def test_noise_at_rest_is_no_discharge(tmp_path):
    log = [s._replace(amps=s.amps - 0.002) for s in samples()]
    assert dict(found(bare(tmp_path / "a.csv", log))) == pytest.approx(dict(EXPECTED), abs=0.003)


def test_a_current_without_a_sign_needs_a_state(tmp_path):
    log = [s._replace(amps=abs(s.amps)) for s in samples()]
    assert "the current has no sign" in refusal(bare(tmp_path / "a.csv", log))


def test_missing_units_are_not_guessed(tmp_path):
    in_hours = bare(tmp_path / "a.csv", [s._replace(second=s.second / 3600) for s in samples()])
    assert "'time' names no unit" in refusal(in_hours)
    in_ma = bare(tmp_path / "b.csv", [s._replace(amps=1000 * s.amps) for s in samples()])
    assert "--capacity-unit" in refusal(in_ma)
    assert found(in_ma, capacity_unit="mAh") == EXPECTED


@pytest.mark.parametrize("factor", [1000, 50])
def test_a_counter_in_mah_or_percent_is_checked_against_the_current(tmp_path, factor):
    header = "Cycle,Time (s),Current (A),Voltage (V),Capacity"
    writer = plain(header, lambda s: (s.cycle, s.second, s.amps, s.volts, factor * s.step_ah))
    assert found(writer(tmp_path / "a.csv", samples())) == EXPECTED


def test_check_ups_show_that_the_usual_cycles_are_partial(tmp_path):
    capacities = [2.0, 1.2, 1.2, 1.2, 1.2, 1.9, 1.1]
    partial = (2, 3, 4, 5, 7)
    shallow = samples(capacities, ends=dict.fromkeys(partial, 3.5))
    part_charged = samples(capacities, tops=dict.fromkeys(partial, 3.9))
    for log in (shallow, part_charged):
        assert found(maccor(tmp_path / "a.txt", log)) == [(1, 2.0), (6, 1.9)]


def half_cell(capacities, cut_at=None):
    """Graphite against lithium: new at 2.4 V, and then charged to 1.5 V."""
    rows, second = [], 0
    for cycle, ah in enumerate(capacities):
        shares = [i / 40 for i in range(1, 41)]
        steps = [(1.0, 1.5 * share) for share in shares] * bool(cycle)
        top = 1.5 if cycle else 2.4
        steps += [(-1.0, 0.01 + top * (1 - s) ** 9 + 0.2 * (1 - s)) for s in shares]
        for amps, volts in [*steps[: 60 if cycle == cut_at else None], (0.0, 0.2)]:
            second += 90 * ah
            rows.append((second, amps, volts))
    return [("Time (s)", "Current (mA)", "Voltage (V)"), *rows]


def test_a_half_cell_is_judged_by_its_own_cycles(tmp_path):
    path = write_rows(tmp_path / "a.csv", half_cell([3.2, 2.3, 2.2, 2.2, 2.1], cut_at=3))
    assert found(path) == [(1, 0.0032), (2, 0.0023), (3, 0.0022), (5, 0.0021)]


def test_a_first_discharge_from_full_still_shows_that_the_others_are_partial(tmp_path):
    log = samples([2.0, 1.4, 1.4, 1.4], tops=dict.fromkeys((2, 3, 4), 3.9))
    log = [s for s in log if (s.cycle, s.state) != (1, "C")]
    assert found(maccor(tmp_path / "a.txt", log)) == [(1, 2.0)]


@pytest.mark.parametrize(
    ("capacities", "whole"),
    [([2, 1.9, 0.5], [1, 2]), ([2, 0.5, 0.5, 1.9], [1, 4]), ([2, 0.5, 0.5, 0.4], [1, 3, 4])],
)
def test_a_short_charge_that_reaches_the_top_voltage_fills_nothing(tmp_path, capacities, whole):
    assert [n for n, _ in found(maccor(tmp_path / "a.txt", samples(capacities)))] == whole


@pytest.mark.filterwarnings("error")
def test_steps_of_a_single_row_count_only_if_it_is_their_last(tmp_path):
    log = list(samples())
    last = [s for s, after in pairwise(log) if s.cycle in (1, 4) or s.step != after.step]
    assert found(maccor(tmp_path / "a.txt", last)) == EXPECTED
    stubs = [s._replace(step_ah=1e-3) if s.cycle in (2, 3) else s for s in last]
    assert found(maccor(tmp_path / "a.txt", stubs)) == [EXPECTED[0], EXPECTED[3]]


def test_one_deeper_discharge_that_gives_little_more_changes_nothing(tmp_path):
    assert found(maccor(tmp_path / "a.txt", samples(ends={2: 2.5}))) == EXPECTED


def test_empty_v_says_where_a_whole_discharge_ends(tmp_path):
    path = maccor(tmp_path / "a.txt", samples(ends={1: 3.25, 2: 3.25, 3: 3.25}))
    assert found(path, empty_v=3.0) == EXPECTED[3:]


def test_a_discharge_still_running_or_with_a_gap_is_no_capacity(tmp_path):
    log = list(samples(rows=100))
    assert found(bare(tmp_path / "a.csv", log[:-5])) == EXPECTED[:3]
    holed = [s for s in log if not (s.cycle == 2 and 0.5 < s.drawn_ah < 1.2)]
    assert found(bare(tmp_path / "a.csv", holed)) == [EXPECTED[0], *EXPECTED[2:]]
    assert found(maccor(tmp_path / "a.txt", holed)) == EXPECTED  # its counter bridges the gap


STATISTICS = "Cycle_Index,Current(A),Charge_Capacity(Ah),Discharge_Capacity(Ah),Vmax_On_Cycle(V)"


@pytest.mark.parametrize(
    "rows",
    [
        [(1, 0, 0, 0.2), (2, 0, 2.1, 2.0), (3, 0, 2, 1.9), (4, 0, 2, 1.8), (5, -1, 2, 1.7)],
        [(1, 0, 0, 0.2), (2, 0, 2.1, 2.2), (3, 0, 4.1, 4.1), (4, 0, 6.1, 5.9), (5, 1, 7, 5.9)],
    ],
)
def test_arbins_statistics_keep_their_numbers_and_lose_their_partial_ends(tmp_path, rows):
    sheet = [STATISTICS.split(","), *([*row, 4.2] for row in rows)]
    path = write_workbook(tmp_path / "a.xlsx", {"Statistics_1-008": sheet})
    assert found(path) == [(2, 2.0), (3, 1.9), (4, 1.8)]


def test_each_discharge_gives_its_signals(tmp_path):
    header = "Test Time (s),Current (A),Voltage (V),Aux_Temperature_1 (F),DCIR (mOhm)"
    writer = plain(
        header, lambda s: (s.second, s.amps, s.volts, 86 if s.amps < 0 else 70, 20 + s.cycle)
    )
    first, second, third, _ = read(writer(tmp_path / "a.csv", samples(rows=200)))[0].measurements
    assert second.signals == {
        signals.MEAN_VOLTAGE: pytest.approx(3.55, abs=1e-3),
        signals.TEMPERATURE: 30,
        signals.CHARGE_TIME: pytest.approx(3600 * CAPACITIES[1]),
        signals.RESISTANCE: 0.022,
    }
    assert signals.CHARGE_TIME not in first.signals
    # Two straight curves that part by 0.1 Ah.
    assert third.signals[signals.CURVE_CHANGE] == pytest.approx(0.1 / 12**0.5, rel=0.02)


def test_a_signal_knows_nothing_of_later_cycles(tmp_path):
    capacities = [2 - i / 50 for i in range(9)]
    early, late = (
        read(maccor(tmp_path / "a.txt", samples(capacities[:count], bend=0.05)))[0].measurements
        for count in (5, 9)
    )
    assert early == late[:5]
    assert signals.CURVE_CHANGE in early[-1].signals
