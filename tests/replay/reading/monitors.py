"""Writes simulated exports of monitoring tools."""

from datetime import datetime, timedelta

from tests.replay.reading.files import write, write_rows

DAYS = [datetime(2024, 1, 14, 8) + timedelta(30 * i) for i in range(12)]
PACKS = {"pack_a": [99 - i / 4 for i in range(12)], "pack_b": [82 - i / 4 for i in range(12)]}
LEVELS = [88, 93, 81, 40, 66, 97, 35, 52, 71, 44, 58, 39]
TELEMETRY = ("time", "current_a", "voltage_v", "soc_percent", "temperature_c")
FULL_MWH = [52_000 - 170 * i for i in range(12)]


def home_assistant(path, entities=None):
    entities = entities or {
        **{f"sensor.{name}_state_of_health": values for name, values in PACKS.items()},
        "sensor.pack_a_soc": LEVELS,
        "sensor.pack_a_voltage": [53.1] * 12,
        "sensor.phone_battery_health": ["good"] * 12,
    }
    rows = [
        (entity, value, f"{day.isoformat()}.000Z")
        for entity, values in entities.items()
        for day, value in zip(DAYS, values, strict=False)
    ]
    return write_rows(path, [("entity_id", "state", "last_changed"), *rows])


def grafana_long(path):
    rows = [(name, day, v) for name in PACKS for day, v in zip(DAYS, PACKS[name], strict=True)]
    return write_rows(path, [("Series", "Time", "Value"), *rows], ";")


def grafana_wide(path, title="{}", cell="{}"):
    rows = [(day, *map(cell.format, row)) for day, *row in zip(DAYS, *PACKS.values(), strict=True)]
    return write_rows(path, [("Time", *map(title.format, PACKS)), *rows])


def windows_report(path, computer=""):
    usage = f'<tr><td class="label">\n COMPUTER NAME\n </td><td>{computer}</td></tr>'
    usage += "<tr><td>START TIME</td><td>CAPACITY REMAINING</td></tr>"
    usage += "<tr><td>2024-01-14 08:00:00</td><td>9 %</td><td>4,100 mWh</td></tr>"
    history = "".join(
        f'<tr><td class="dateTime">{day:%Y-%m-%d}\n - {day + timedelta(30):%Y-%m-%d}</td>'
        f'<td class="mw">{mwh:,} mWh\n</td><td class="mw">52,500&nbsp;mWh\n</td></tr>'
        for day, mwh in zip(DAYS, FULL_MWH, strict=True)
    )
    head = "<tr><td>PERIOD</td><td>FULL CHARGE CAPACITY</td><td>DESIGN CAPACITY</td></tr>"
    page = f"<!DOCTYPE html>\n<html><h1>Battery report</h1><table>{usage}</table>\n"
    return write(path, f"{page}<table><thead>{head}</thead>{history}</table></html>", "utf-8-sig")


def in_use(days=4):
    """A simulated 100 Ah pack, which is charged from 30% to 90% and then drained again."""
    for minute in range(days * 1440):
        since = minute % 1440
        amps = 15.0 if since < 240 else -3.0
        percent = 30 + since / 4 if since < 240 else 90 - (since - 240) / 20
        time = datetime(2024, 3, 14) + timedelta(minutes=minute)
        yield time, amps, round(48 + percent / 16 + amps / 100, 2), round(percent, 2), 21
