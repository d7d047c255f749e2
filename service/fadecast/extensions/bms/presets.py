"""The `[[source]]` keys for systems that we know. The user's own keys override these."""

from typing import Any


def _victron(path: str) -> dict[str, str]:
    return {"topic": f"N/{{portal}}/battery/{{instance}}/{path}", "path": "value"}


def _ovms(metric: str) -> str:
    return f"ovms/{{user}}/{{vehicle}}/metric/v/b/{metric}"


PRESETS: dict[str, dict[str, Any]] = {
    # soc/capacity is only a setting, and soc/cycle_capacity is throughput. aged_capacity is
    # capacity times health, which ages the battery twice where a driver's capacity is measured.
    "batmon-ha": {
        "soh_percent": "{device...}/soc/soh",
        "capacity_ah": "{device...}/soc/aged_capacity",
        "prefer_percent": True,
        "cycle": "{device...}/soc/num_cycles",
        "days_after_s": 120,
        "current_a": "{device...}/soc/current",
        "voltage_v": "{device...}/soc/total_voltage",
        "soc_percent": "{device...}/soc/soc_percent",
        "temperature_c": "{device...}/temperatures/1",
        "soc_is_counted": True,
        "kind": "storage",
    },
    # Capacity is left alone, since some batteries report the charge that is left there.
    "victron": {
        "battery": "{portal}-{instance}",
        "may_swap": "instance",
        "soh_percent": _victron("Soh"),
        "cycle": _victron("History/ChargeCycles"),
        "days_after_s": 120,
        "current_a": _victron("Dc/0/Current"),
        "voltage_v": _victron("Dc/0/Voltage"),
        "soc_percent": _victron("Soc"),
        "temperature_c": _victron("Dc/0/Temperature"),
        "soc_is_counted": True,
        "kind": "storage",
        "keepalive": {
            "topic": "R/{portal}/keepalive",
            "payload": '{"keepalive-options": ["suppress-republish"]}',
            "refresh_payload": "",
        },
    },
    # For several vehicles, cac is the charge that is left. Positive current should
    # discharge, but for the Mitsubishi trio and the first Zoe it charges.
    "ovms": {
        "battery": "{vehicle}",
        "soh_percent": _ovms("soh"),
        "capacity_ah": _ovms("cac"),
        "prefer_percent": True,
        "current_a": {"topic": _ovms("current"), "scale": -1},
        "either_sign": True,
        "voltage_v": _ovms("voltage"),
        "soc_percent": _ovms("soc"),
        "temperature_c": _ovms("temp"),
        "kind": "vehicle",
    },
}
