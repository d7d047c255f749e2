"""What each maker calls the columns of a log."""

import re
from functools import lru_cache

from fadecast_replay.reading.tables.header import (
    AMP_HOURS,
    AMPS,
    SECONDS,
    VOLTS,
    ZONE,
    Header,
    Title,
    parse_title,
)

# Titles in small letters, without spaces, marks and units. An earlier one is preferred.
# `drawn` counts the charge of discharges, and `moved` that of any step.
SPELLINGS: dict[str, dict[str, str]] = {
    "Arbin, Battery Archive": {
        "test_time": "testtime",
        "time": "datetime",
        "step_time": "steptime",
        "amps": "current",
        "volts": "voltage",
        "drawn": "dischargecapacity",
        "cycle": "cycleindex",
        "step": "stepindex",
        "point": "datapoint",
    },
    "Battery Data Format": {"time": "unixtime", "cycle": "cyclecount", "step": "stepcount"},
    "BioLogic": {
        "amps": "i",
        "volts": "e ewe",
        "drawn": "qdischarge",
        "moved": "qchargedischarge",
        "cycle": "cyclenumber",
        "step": "ns",
    },
    "Maccor": {
        "test_time": "test",
        "time": "dpttime",
        "moved": "capacity cap",
        "cycle": "cyc cyclec",
        "step": "step",
        "state": "state md mode",
        "point": "rec",
    },
    "Neware": {
        "test_time": "totaltime cumulativetime 总时间",
        "time": "absolutetime realtime 绝对时间",
        "step_time": "relativetime 相对时间",
        "amps": "cur 电流",
        "volts": "vol 电压",
        "drawn": "dchgcap dchgcapacity capacitancedchg 放电容量",
        "moved": "容量",
        "cycle": "cycleid cycle 循环号 循环",
        "step": "stepid stepnumber 工步号",
        "state": "steptype status stepname 工步类型 状态",
        "point": "recordid recordindex recordnumber 数据序号",
    },
    "Basytec, Digatron, Novonix": {
        "test_time": "runtime progtime",
        "time": "dateandtime",
        "volts": "u potential",
        "drawn": "dis",
        "moved": "ah",
        "cycle": "cyccount",
        "step": "line",
        "state": "command",
    },
    "Torque": {"time": "devicetime gpstime"},
    "Anyone": {
        "time": "timestamp date time elapsedtime elapsed ts epoch unix zeit datum 时间 lastchanged",
        "amps": "curr amp amps amperage strom ibat ibatt",
        "amps_in": "chargecurrent chargingcurrent chgcurrent currentcharge currentin ladestrom "
        "ichg",
        "amps_out": "dischargecurrent dischargingcurrent dischgcurrent dchgcurrent dsgcurrent "
        "currentdischarge currentout entladestrom idischg",
        "volts": "volt volts v spannung vbat vbatt",
        "cycle": "cycles cycleno",
        "soc": "soc stateofcharge rsoc level chargelevel ladezustand charge remainingcharge",
    },
}
# Cadex's testers count minutes, and log a current when it changes, so it holds until the next row.
CADEX_CYCLE = "dischargecount"

UNITS = {"amps": AMPS, "volts": VOLTS, "drawn": AMP_HOURS, "moved": AMP_HOURS, "soc": {"%": 1.0}}
UNITS |= {"amps_in": AMPS, "amps_out": AMPS}
UNITS |= dict.fromkeys(("test_time", "time", "step_time", "elapsed"), SECONDS)
TIMES = ("test_time", "time", "step_time")

_PLACES = {
    key: (quantity, place)
    for place, (quantity, key) in enumerate(
        (quantity, key)
        for maker in SPELLINGS.values()
        for quantity, keys in maker.items()
        for key in keys.split()
    )
}
_LAST = len(_PLACES)
# Any other word makes it another's, such as a charger's or the starter battery's, or a limit.
WHOSE = {"battery", "batt", "bat", "pack", "cell", "measured", "dc", "hv", "bms", "terminal"}
WHOSE |= {"utc", "local", "iso", "ecell", "monitor", "shunt", "smartshunt", "traction", "hybrid"}
WHOSE |= {"ev", "hvb", "becm", "bmu", "actual"}
_SECOND_BEST = re.compile(r"(?i)\bdisplay(ed)?\b|system overview|(?<=EV )system")
_DEVICE = re.compile(r"\[\d+\]")  # as in Battery Monitor [512]
_NUMBERING = re.compile(r"^\d{3}[_ ](?=\w\w)|\[\d+\]")
_NEEDS_UNIT = ("test", "dis", "e", "charge", "remainingcharge")
_CLOCK_FORM = re.compile(r"[(\[][^)\]]*:[^)\]]*[)\]]")  # as in Time(h:min:s.ms)
_TEMPERATURE = re.compile(
    r"(aux|surface|avg|mean|max)?(temp(erature?)?(t?\d+)?|t\d+|t(?=.)|温度)"
    r"(deg(rees?)?)?(c+|celsius|(?P<scale>f|fahrenheit|k|kelvin))?"
)
_RESISTANCE = re.compile(r"((internal)?resistance|dcir|acr)\d?(?P<milli>m)?(ohms?|ω|o)?")


def columns_of(header: Header) -> dict[str, list[int]]:
    """For each quantity, the columns that may hold it, the likeliest first."""
    found: dict[str, list[tuple[int, int]]] = {}
    for column, text in enumerate(header.titles):
        if known := meaning(text):
            found.setdefault(known[0], []).append((known[1], column))
    columns = {quantity: [i for _, i in sorted(each)] for quantity, each in found.items()}
    if "amps" not in columns and {"amps_in", "amps_out"} <= columns.keys():
        columns["amps"] = columns["amps_in"]
    else:
        columns.pop("amps_out", None)
    columns.pop("amps_in", None)
    # Of several monitors, all that is taken comes from one.
    if device := next(
        iter(devices(header, columns.get("soc", []) + columns.get("amps", []))), None
    ):
        for each in columns.values():
            each.sort(key=lambda column: device not in header.titles[column])
    if "t" in header.titles and columns.keys().isdisjoint(TIMES):
        columns["time"] = [header.titles.index("t")]
    if (count := header.find(CADEX_CYCLE)) is not None:
        columns["cycle"] = [count]
        columns.pop("moved", None)  # its Capacity is a percentage
    return columns


def devices(header: Header, columns: list[int]) -> list[str]:
    titles = [header.titles[i] for i in columns if not _SECOND_BEST.search(header.titles[i])]
    return list(dict.fromkeys(found for title in titles for found in _DEVICE.findall(title)))


def title_of(text: str) -> Title:
    plain = _SECOND_BEST.sub("", _NUMBERING.sub("", text)).replace("SoC", "SOC")
    title = parse_title(_CLOCK_FORM.sub("", plain) if not ZONE.match(text) else text)
    words = tuple("e" if word == "ecell" else word for word in title.words)
    return Title(tuple(word for word in words if word not in WHOSE), title.unit)


@lru_cache(maxsize=4096)
def meaning(text: str) -> tuple[str, int] | None:
    """The quantity, and its place among the titles that give it."""
    title = title_of(text)
    key, unit = title.key, title.unit
    if "|" in text:  # the size of an alternating current
        return None
    if key in ("", "t") and unit:  # such as Amps, mV or t/s
        bare = ("time",) if key else ("amps", "volts", "moved", "soc", "time")
        by_unit = next((each for each in bare if unit in UNITS[each]), None)
        return (by_unit, _LAST) if by_unit and unit not in ("d", "year", "month", "week") else None
    if key == "step" and unit in SECONDS:
        return "step_time", _LAST
    if key in ("totalvoltage", "totalcurrent"):
        key = key.removeprefix("total")
    key = re.sub("^amps(?=in$|out$)", "current", key)
    if unit in AMPS and f"{key}current" in _PLACES:  # such as Charge (A)
        key += "current"
    if (key, unit) == ("capacity", "%") and "batt" in text.casefold():  # as inverters call it
        return "soc", 2 * _LAST
    if key in _PLACES:
        quantity, place = _PLACES[key]
        fits = unit in UNITS.get(quantity, ()) or (unit is None and key not in _NEEDS_UNIT)
        # One cell's voltage is the battery's only where there is no other.
        is_second_best = "cell" in text.casefold() or bool(_SECOND_BEST.search(text))
        return (quantity, place + _LAST * is_second_best) if fits else None
    if _TEMPERATURE.fullmatch(key):
        return "temperature", 0
    return ("resistance", 0) if _RESISTANCE.fullmatch(key) else None


def conversion(quantity: str, text: str) -> tuple[float, float]:
    """The factor and the offset that give seconds, A, V, Ah, ohms or degrees Celsius."""
    title = title_of(text)
    if quantity == "temperature" and (found := _TEMPERATURE.fullmatch(title.key)):
        return {"f": (5 / 9, -160 / 9), "k": (1.0, -273.15)}.get((found["scale"] or "")[:1], (1, 0))
    if quantity == "resistance" and (found := _RESISTANCE.fullmatch(title.key)):
        return (1e-3 if found["milli"] else 1.0), 0.0
    return UNITS.get(quantity, {}).get(title.unit or "", 1.0), 0.0


def conversion_of_unit(quantity: str, unit: str) -> tuple[float, float] | None:
    """The same for a unit that is written in a cell."""
    return conversion(quantity, f"temperature {unit}") if unit else None
