"""Writes one simulated test in the layout of each maker of cyclers."""

import struct
from datetime import timedelta
from typing import NamedTuple

from tests.replay.reading.files import START, write, write_rows, write_workbook

CAPACITIES = [2.0, 1.9, 1.8, 1.7]
EXPECTED = list(enumerate(CAPACITIES, 1))


class Sample(NamedTuple):
    point: int
    second: float
    step_s: float
    cycle: int
    step: int
    state: str
    amps: float
    volts: float
    step_ah: float

    @property
    def time(self):
        return START + timedelta(seconds=round(self.second))

    @property
    def drawn_ah(self):
        return self.step_ah * (self.state == "D")


def samples(capacities=CAPACITIES, rows=20, ends=None, tops=None, bend=0.0):
    """A charge, a rest, a discharge at 2 A and a rest. Each row closes its interval."""
    second, point = 0.0, 0
    for cycle, ah in enumerate(capacities, 1):
        end, top = (ends or {}).get(cycle, 3.0), (tops or {}).get(cycle, 4.2)
        steps = [("C", 1.0, 3.3, top), ("R", 0.0, top - 0.02, top - 0.04)]
        steps += [("D", -2.0, top - 0.1, end), ("R", 0.0, end + 0.2, end + 0.3)]
        for step, (state, amps, first_v, last_v) in enumerate(steps, 1):
            count, lasts = (rows, 3600 * ah / abs(amps)) if amps else (2, 600)
            for share in (i / count for i in range(1, count + 1)):
                volts = round(first_v + (last_v - first_v) * share ** (1 + bend * cycle), 5)
                point, at = point + 1, round(lasts * share, 3)
                moved = round(abs(amps) * at / 3600, 6)
                yield Sample(
                    point, round(second + at, 3), at, cycle, step, state, amps, volts, moved
                )
            second += lasts


def clock(seconds):
    return f"{seconds // 3600:02.0f}:{seconds % 3600 // 60:02.0f}:{seconds % 60:06.3f}"


def maccor(path, log):
    head = [["Today's Date:", "14 December 2020", "Date of Test:", "11 December 2020"]]
    head += [
        [
            "Rec#",
            "Cyc#",
            "Step",
            "TestTime",
            "StepTime",
            "Amp-hr",
            "Amps",
            "Volts",
            "State",
            "DPt Time",
            "Temp 1",
        ]
    ]
    rows = [
        [
            *(s.point, 0, s.step, f"  {s.second // 86400:.0f}d {clock(s.second % 86400)}"),
            *(f"  0d {clock(s.step_s)}", s.step_ah, abs(s.amps), s.volts, s.state),
            *(f"{s.time:%m/%d/%Y %H:%M:%S}", 25),
        ]
        for s in log
    ]
    return write_rows(path, head + rows, "\t")


_NEWARE_STATES = {"C": "CC Chg", "D": "CC DChg", "R": "Rest"}


def neware_layers(path, log):
    rows = [
        ["Cycle Index", "Chg. Cap.(Ah)", "DChg. Cap.(Ah)"],
        ["", "Step Index", "Step Type", "Capacity(Ah)"],
        [
            "",
            "",
            "DataPoint",
            "Time",
            "Total Time",
            "Current(A)",
            "Voltage(V)",
            "Capacity(Ah)",
            "Date",
        ],
    ]
    before = None
    for s in log:
        if not before or before.cycle != s.cycle:
            rows.append([s.cycle, 9, 9])
        if not before or before.step != s.step:
            rows.append(["", s.step, _NEWARE_STATES[s.state], 9])
        times = clock(s.step_s), clock(s.second)
        rows.append(["", "", s.point, *times, s.amps, s.volts, s.step_ah, s.time])
        before = s
    return write_rows(path, rows)


def neware_workbook(path, log):
    header = ["Record Index", "Status", "Cycle", "Step", "Cur(mA)", "Voltage(V)", "CapaCity(mAh)"]
    header += ["Relative Time(h:min:s.ms)", "Absolute Time"]
    rows = [
        [
            *(s.point, _NEWARE_STATES[s.state], s.cycle, s.step, 1000 * s.amps, s.volts),
            *(1000 * s.step_ah, clock(s.step_s), s.time),
        ]
        for s in log
    ]
    sheets = {"Cycle_7_1_1": [["Cycle", "Capacity of discharge(mAh)"], [1, 9]]}
    sheets |= {"Detail_7_1_1": [header, *rows[:70]], "Detail_7_1_1_1": [header, *rows[70:]]}
    return write_workbook(path, sheets)


def neware_binary(path, log):
    """Version 29: records of 86 bytes, here in the range whose unit is 0.1 mA."""
    content = b"NEWARE20200315\x1d".ljust(64, b"\0")
    for s in log:
        state, counted = {"C": 1, "D": 2, "R": 4}[s.state], round(s.step_ah * 3.6e7)
        content += struct.pack(
            "<2sIIHBxQii8xqqqqHBBBBBxi4x",
            *(b"\x55\0", s.point, s.cycle - 1, s.step, state, round(s.step_s * 1000)),
            *(round(s.volts * 1e4), round(s.amps * 1e4)),
            *(counted * (state == 1), counted * (state == 2), 0, 0, *s.time.timetuple()[:6], 6000),
        )
    return write(path, content)


def biologic(path, log):
    lines = ["EC-Lab ASCII FILE", "Nb header lines : 304", '"Comments : 1" cell']
    lines += [f"Loop {i} from point number 0 to 9" for i in range(300)]
    lines += ["mode\tNs\ttime/s\tEwe/V\t<I>/mA\tQ discharge/mA.h\tcycle number\t"]
    for s in log:
        numbers = (s.second, s.volts, 1000 * s.amps, 1000 * s.drawn_ah, s.cycle)
        lines.append(f"1\t{s.step}\t" + "\t".join(f"{n:.9E}".replace(".", ",") for n in numbers))
    return write(path, "\r\n".join(lines) + "\r\n", "cp1252")


def basytec(path, log):
    rows, net_ah, before = [["~Time[h]", "Line", "Command", "U[V]", "I[A]", "Ah[Ah]"]], 0.0, 0.0
    for s in log:
        net_ah, before = net_ah + s.amps * (s.second - before) / 3600, s.second
        rows.append([s.second / 3600, s.step, _NEWARE_STATES[s.state], s.volts, s.amps, net_ah])
    return write_rows(path, rows, "\t")


def plain(header, row):
    return lambda path, log: write_rows(path, [header.split(","), *map(row, log)])


WRITERS = {
    "maccor.078": maccor,
    "layers.csv": neware_layers,
    "neware.xlsx": neware_workbook,
    "biologic.mpt": biologic,
    "basytec.txt": basytec,
    "bare.csv": plain("time,current,voltage", lambda s: (s.second, s.amps, s.volts)),
    "dated.csv": plain("time,current_a,voltage_v", lambda s: (s.time.isoformat(), s.amps, s.volts)),
    "unix.csv": plain(
        "timestamp,I,U", lambda s: (round(1.7e12 + 1000 * s.second), s.amps, s.volts)
    ),
    "split.csv": plain(
        "Date,Time,Amps,Volts", lambda s: (f"{s.time:%d.%m.%Y}", s.time.time(), s.amps, s.volts)
    ),
    "milli.csv": plain(
        "Time (min),Voltage (mV),Current (mA)",
        lambda s: (s.second / 60, round(1000 * s.volts), round(1000 * s.amps)),
    ),
    "reversed.csv": plain("t/s,I/A,U/V", lambda s: (s.second, -s.amps, s.volts)),
    "stuck.csv": plain(
        "Cycle,Time (h),Current (A),Voltage (V)", lambda s: (1, s.second / 3600, s.amps, s.volts)
    ),
    "restarting.csv": plain(
        "Step,Time,Current,Voltage", lambda s: (s.step, clock(s.step_s), s.amps, s.volts)
    ),
    "minutes.csv": plain(
        "Rec,Test Time,Capacity,Current,Voltage,MD",
        lambda s: (s.point, s.second / 60, s.step_ah, abs(s.amps), s.volts, s.state),
    ),
    "serial.csv": plain("time,amps,volts", lambda s: (44000 + s.second / 86400, s.amps, s.volts)),
    "formatted.csv": plain(
        "Time,Current,Voltage",
        lambda s: (s.time, f"{s.amps} A" if s.point % 2 else f"{1000 * s.amps:.0f} mA", s.volts),
    ),
    "thousands.csv": plain(
        "Time (s),Current (mA),Voltage (V)", lambda s: (s.second, f"{1000 * s.amps:,.0f}", s.volts)
    ),
    "counter.csv": plain(
        "cycle,time,current,voltage,capacity",
        lambda s: (s.cycle, s.second, s.amps, s.volts, s.step_ah),
    ),
}
