"""The `[[source]]` keys for systems that we know. The user's own keys override these."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    # soc/capacity is only a setting, and soc/cycle_capacity is throughput.
    "batmon-ha": {
        "capacity_ah": "{device}/soc/aged_capacity",
        "soh_percent": "{device}/soc/soh",
        "cycle": "{device}/soc/num_cycles",
        "days_after_s": 120,
    },
    # Capacity is left alone, since some batteries report the charge that is left there.
    "victron": {
        "battery": "{portal}-{instance}",
        "soh_percent": {"topic": "N/{portal}/battery/{instance}/Soh", "path": "value"},
        "cycle": {"topic": "N/{portal}/battery/{instance}/History/ChargeCycles", "path": "value"},
        "days_after_s": 120,
        "keepalive": {
            "topic": "R/{portal}/keepalive",
            "payload": '{"keepalive-options": ["suppress-republish"]}',
            "refresh_payload": "",
        },
    },
    "ovms": {
        "battery": "{vehicle}",
        "capacity_ah": "ovms/{user}/{vehicle}/metric/v/b/cac",
        "soh_percent": "ovms/{user}/{vehicle}/metric/v/b/soh",
    },
}
