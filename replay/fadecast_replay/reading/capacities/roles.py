"""Tells from its title what a column of a capacity table holds."""

import re
from functools import lru_cache
from typing import Literal

from fadecast_replay.reading.tables.header import AMP_HOURS, SECONDS, WATT_HOURS, Header, Title

Role = Literal[
    "battery", "label", "place", "cycle", "day", "elapsed", "time", "capacity", "health", "level",
    "energy", "design", "sd", "unit", "lowest", "highest", "rest", "step",
]  # fmt: skip

AGES = frozenset({"cycle", "day", "elapsed", "time"})
# A `level` is titled as the charge that is left, which some also call a faded capacity.
READINGS = frozenset({"capacity", "health", "level", "energy"})


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_COUNTING = _words("number num no nr n index idx id count counter nummer numero de of")
_CYCLE = _words(
    "cycle cycles cyc efc fec zyklus zyklen ciclo ciclos цикл 循环 循环次数 サイクル 사이클"
)
_OF_CYCLES = _COUNTING | _words("total equivalent eq full age charge discharge battery test in")
_OF_SPANS = _COUNTING | _words(
    "age elapsed time in use service storage test total since start calendar aging ageing"
)
_DATE = _words(
    "date month datetime timestamp time datum zeit fecha дата 日期 时间 日付 ts measured "
    "period changed updated recorded when"
)
_OF_DATES = _words(
    "stamp start end test measurement utc local iso unix epoch at on of and last gps device"
)
_BATTERY = _words("battery cell batt pack module serial channel barcode batterie zelle 电池")
_OF_BATTERIES = _COUNTING | _words("name label")
# These may tell batteries apart, or rows, or instruments.
_LABEL = _words(
    "id name vehicle vin car device asset sample specimen entity rack string site series "
    "metric sensor host instance laptop computer machine bus system"
)
_PLACE = _words("group plant location building container cabinet bank")

_CAPACITY = re.compile(
    r"(dis|d)?(charge|chg)?(capacity|capacities|cap|kapazitat|capacite|capacidad|capacita)"
    r"|entladekapazitat|емкость|(放电|放電)?容量|용량|q(d|dis|discharge|dchg|c|charge)?"
)
_DISCHARGE = re.compile(r"dis(ch|\b)|dch|\bqd\b|\bout\b")
_CHARGE = re.compile(r"\b(q?charg|chg|qc\b|ch\b(?! \d))")
_HEALTH = re.compile(r"\b(so ?h|health|retention)\b")
_RELATIVE = _words("relative normalized normalised norm")
_DESIGN = _words("rated nominal design designed nameplate nennkapazitat")
_LEVEL = _words("remaining remain rem residual left now available current present stored soc")
_SPREAD = _words("sd std stdev stddev sigma uncertainty")
_NOT_A_READING = _words(
    "initial original specific areal fade loss lost delta change diff threshold eol limit "
    "cumulative cum throughput g kg cm error ratio predicted forecast efficiency time rate as "
    "coulomb coulombs lifetime today daily aux auxiliary auxillary starter"
)
_MIN = Title((), "min")
_LOWEST = re.compile(r"(min|minimum|lowest|cutoff|endofdischarge|dischargeend)voltage|vmin")
_HIGHEST = re.compile(r"(max|maximum|highest|endofcharge|chargeend)voltage|vmax")


def roles_of(header: Header) -> list[Role | None]:
    roles = [role_of(title) for title in header.parsed]
    # Alone, Discharge may count discharges. Beside Charge, and with nothing better, it is their Ah.
    bare = [Title((word,), None) for word in ("charge", "discharge")]
    if set(bare) <= set(header.parsed) and not {"capacity", "health"} & set(roles):
        roles[header.parsed.index(bare[1])] = "capacity"
    if header.find("max", "mean", "avg") is not None and _MIN in header.parsed:
        roles[header.parsed.index(_MIN)] = None  # it is no count of minutes
    if not AGES & set(roles) and (start := header.find("start")) is not None:
        roles[start] = "time"
    return roles


@lru_cache(maxsize=4096)
def role_of(title: Title) -> Role | None:
    words, unit = set(title.words), title.unit
    if words & _CYCLE and words <= _CYCLE | _OF_CYCLES and unit is None:
        return "cycle"
    if title.key in ("cycleindex", "cyclenumber", "cyclecount", "cycleno", "cycleid"):
        return "cycle"
    if unit in SECONDS and words <= _OF_SPANS:
        return "day" if unit == "d" else "elapsed"
    if words & _DATE and words <= _DATE | _OF_DATES and (unit is None or unit in SECONDS):
        return "time"
    if words & _BATTERY and words <= _BATTERY | _OF_BATTERIES and unit is None:
        return None if words & {"count", "of"} else "battery"
    if title.key in ("batteryid", "cellid"):
        return "battery"
    if words & _LABEL and words <= _LABEL | _OF_BATTERIES and unit is None:
        return "label"
    if words & _PLACE and words <= _PLACE | _OF_BATTERIES | _words("battery") and unit is None:
        return "place"
    if title.key in ("type", "steptype", "steplabel", "mode", "phase", "operation"):
        return "step"
    if title == (("rest",), "s"):
        return "rest"
    if title.key in ("unit", "units", "unitofmeasurement", "uom"):
        return "unit"
    if _LOWEST.fullmatch(title.key) or _HIGHEST.fullmatch(title.key):
        return "lowest" if _LOWEST.fullmatch(title.key) else "highest"
    if words & _NOT_A_READING - ({"ratio"} if words & {"health", "soh"} else set()):
        return None
    if words & _DESIGN and not {"nominal", "full"} <= words:
        measure = unit in AMP_HOURS or unit in WATT_HOURS
        named = words & {"energy", "full"} or any(map(_CAPACITY.fullmatch, words))
        return "design" if (measure or named) and unit != "%" and not words & _LEVEL else None
    role = _reading_role(title)
    if role and words & _SPREAD:
        return "sd" if unit in AMP_HOURS else None
    return "level" if role and words & _LEVEL and not words & {"full", "health", "soh"} else role


def _reading_role(title: Title) -> Role | None:
    phrase = " ".join(title.words)
    words, in_wh = set(title.words), title.unit in WATT_HOURS
    if _HEALTH.search(phrase) or title.key == "stateofhealth":
        return "capacity" if title.unit in AMP_HOURS or in_wh else "health"
    named = any(_CAPACITY.fullmatch(word) for word in title.words)
    # A fuel gauge's terms for what the battery holds.
    is_full = "full" in words and (named or in_wh or title.unit in AMP_HOURS or "energy" in words)
    if is_full or title.key in ("fcc", "chargefull", "fullchargecapacity", "fullcapacity"):
        return "health" if title.unit == "%" else "capacity"
    discharged, charged = _DISCHARGE.search(phrase), _CHARGE.search(phrase)
    if not named and in_wh:
        return "capacity" if "usable" in words or not phrase else "energy" if discharged else None
    if not named and not (title.unit in AMP_HOURS and (discharged or charged or not phrase)):
        return None
    if charged and not discharged:
        return None
    return "health" if title.unit == "%" or _RELATIVE & set(title.words) else "capacity"
