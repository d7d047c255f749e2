"""Announces each battery to Home Assistant as a device, whose sensors read the forecast's topic."""

import hashlib
import json
import re
from importlib.metadata import version
from typing import Annotated, Any, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from fadecast.extensions.interface import Extension, Host
from fadecast.messages import EventName, Forecast, Unit


class HomeAssistantConfig(BaseModel):
    """The `[home_assistant]` table of the config file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    enabled: bool = False
    discovery_prefix: Annotated[str, Field(min_length=1, max_length=1024)] = "homeassistant"

    @model_validator(mode="before")
    @classmethod
    def _is_table(cls, given: object) -> object:
        if not isinstance(given, dict | cls):
            raise ValueError("is a table; write [home_assistant], and enabled = true below it")
        return given

    @field_validator("discovery_prefix")
    @classmethod
    def _is_plain(cls, prefix: str) -> str:
        if set(prefix) & set("+#\0") or prefix.endswith("/"):
            raise ValueError("has a wildcard or ends in /; copy it from Home Assistant's settings")
        return prefix


class Discovery(Extension):
    def __init__(self, discovery_prefix: str, prefix: str) -> None:
        self._discovery_prefix, self._prefix = discovery_prefix, prefix
        self._birth_topic = f"{discovery_prefix}/status"
        self.topics = [self._birth_topic, f"{prefix}/daemon/+/status"]
        self._origin = {"name": "Fadecast", "sw_version": version("fadecast")}
        self._announced: dict[str, tuple[Unit, bool]] = {}

    def on_connect(self, host: Host) -> None:
        self._announced.clear()
        host.republish()

    def on_message(self, host: Host, topic: str, payload: bytes, retained: bool) -> None:
        # The devices that another instance announced would be unavailable now that it is gone.
        news = b"online" if topic == self._birth_topic else b"offline"
        if payload == news and not retained:
            self.on_connect(host)

    def on_forecast(self, host: Host, forecast: Forecast) -> None:
        battery, device_id = forecast.battery, self._device_id(forecast.battery)
        kind = (forecast.unit, forecast.capacity_wh is not None)
        if self._announced.get(battery) == kind:
            return
        self._announced[battery] = kind
        entities = _sensors(*kind) | {"event": _event(f"{self._prefix}/{battery}/event")}
        config = {
            "device": {"identifiers": [device_id], "name": battery, "model": "Battery forecast"},
            "origin": self._origin,
            "state_topic": f"{self._prefix}/{battery}/rul",
            "availability_topic": host.status_topic,
            "qos": 1,
            "components": {
                key: {"platform": "sensor", "unique_id": f"{device_id}:{key}", **entity}
                for key, entity in entities.items()
            },
        }
        host.publish(self._config_topic(battery), json.dumps(config), retain=True)

    def on_removal(self, host: Host, battery: str) -> None:
        self._announced.pop(battery, None)
        host.publish(self._config_topic(battery), "", retain=True)

    def _config_topic(self, battery: str) -> str:
        return f"{self._discovery_prefix}/device/{self._device_id(battery)}/config"

    def _device_id(self, battery: str) -> str:
        """Home Assistant allows no dots here. The digest keeps `a.b` apart from `a_b`."""
        name = f"{self._prefix}_{battery}"
        allowed = re.sub(r"[^A-Za-z0-9_-]", "_", name)
        if allowed == name:
            return name
        return f"{allowed}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _event(topic: str) -> dict[str, Any]:
    """Home Assistant ignores what renders as nothing, so old history triggers no automation."""
    return {
        "platform": "event",
        "name": "Event",
        "state_topic": topic,
        "event_types": list(get_args(EventName)),
        "value_template": "{% if value_json.get('historic') == false %}"
        "{{ {'event_type': value_json.event, 'reason': value_json.reason, "
        "'soh_percent': value_json.soh_percent} | tojson }}{% endif %}",
        "icon": "mdi:battery-alert",
    }


def _sensors(unit: Unit, in_wh: bool) -> dict[str, dict[str, Any]]:
    """A null renders as `None`, which Home Assistant shows as unknown."""

    def sensor(name: str, value: str, **options: Any) -> dict[str, Any]:
        return {"name": name, "value_template": f"{{{{ value_json.{value} }}}}", **options}

    span = {
        "unit_of_measurement": "d" if unit == "day" else "cycles",
        "state_class": "measurement",
        "suggested_display_precision": 0,
        "icon": "mdi:timer-sand",
    }
    sensors = {
        "health": sensor(
            "Health",
            "soh_percent",
            unit_of_measurement="%",
            state_class="measurement",
            suggested_display_precision=1,
            icon="mdi:battery-heart-variant",
        ),
        "rul": sensor("Remaining life", "rul.p50", **span),
        "rul_p05": sensor("Remaining life, low", "rul.p05", **span),
        "rul_p95": sensor("Remaining life, high", "rul.p95", **span),
        "end_of_life": sensor(
            "End of life",
            "eol_time.p50 if value_json.eol_time else None",
            device_class="timestamp",
        ),
        "status": sensor("Status", "status", icon="mdi:battery-check"),
    }
    if in_wh:
        sensors["capacity"] = sensor(
            "Capacity",
            "capacity_wh",
            unit_of_measurement="Wh",
            device_class="energy_storage",
            state_class="measurement",
        )
    return sensors
