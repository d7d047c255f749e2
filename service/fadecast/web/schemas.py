"""JSON Schemas and the AsyncAPI document, generated from the messages' models.

`python -m fadecast.web.schemas docs/schemas` writes the published copies.
"""

import json
import sys
from pathlib import Path
from typing import Any, NamedTuple

from pydantic.json_schema import JsonSchemaMode, models_json_schema

from fadecast.messages import (
    BATTERY_ID,
    MAX_ARRAY_LENGTH,
    Alert,
    Event,
    Forecast,
    Measurement,
    Message,
    Receipt,
    Rejection,
    SettingsChange,
    Telemetry,
)
from fadecast.mqtt.broker import DEFAULT_PREFIX

Document = dict[str, Any]

_DIALECT = "https://json-schema.org/draft/2020-12/schema"
_COMPONENT = "#/components/schemas/{model}"
_PARAMETERS = {
    "battery": {"description": f"The battery's id, which matches {BATTERY_ID.pattern}"},
    "instance": {"description": "The name of one daemon"},
}
_SENT_TO_US = (Measurement, SettingsChange, Telemetry)
_SENT_BY_US = (Forecast, Alert, Event, Receipt, Rejection)


class _Channel(NamedTuple):
    topic: str
    action: str
    retained: bool
    summary: str
    payload: Document


def reference(model: type[Message]) -> Document:
    return {"$ref": _COMPONENT.format(model=model.__name__)}


def _one_or_many(model: type[Message]) -> Document:
    many = {"type": "array", "items": reference(model), "maxItems": MAX_ARRAY_LENGTH}
    return {"oneOf": [reference(model), many]}


MEASUREMENTS, TELEMETRY = _one_or_many(Measurement), _one_or_many(Telemetry)

_CHANNELS = {
    "measurement": _Channel(
        "{battery}/measurement", "receive", False, "A measurement, or an array", MEASUREMENTS
    ),
    "telemetry": _Channel(
        "{battery}/telemetry", "receive", False, "A sample, or an array", TELEMETRY
    ),
    "rul": _Channel("{battery}/rul", "send", True, "The newest forecast", reference(Forecast)),
    "alert": _Channel("{battery}/alert", "send", False, "A change of status", reference(Alert)),
    "event": _Channel(
        "{battery}/event", "send", False, "Something worth hearing of", reference(Event)
    ),
    "stored": _Channel(
        "{battery}/stored", "send", False, "A receipt, after the commit", reference(Receipt)
    ),
    "rejected": _Channel(
        "{battery}/rejected", "send", False, "Why a message was refused", reference(Rejection)
    ),
    "status": _Channel(
        "daemon/{instance}/status",
        "send",
        True,
        "Whether the daemon is connected; also its last will",
        {"type": "string", "enum": ["online", "offline"]},
    ),
}


def _mode(model: type[Message]) -> JsonSchemaMode:
    return "validation" if model in _SENT_TO_US else "serialization"


def components(*models: type[Message]) -> Document:
    """The schemas of these models and of their parts, as OpenAPI and AsyncAPI both keep them."""
    wanted = [(model, _mode(model)) for model in models]
    schemas: Document = models_json_schema(wanted, ref_template=_COMPONENT)[1]["$defs"]
    return schemas


def asyncapi(prefix: str = DEFAULT_PREFIX) -> Document:
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Fadecast",
            "version": "1",
            "description": "Capacity measurements in, forecasts of remaining useful life out.",
        },
        "defaultContentType": "application/json",
        "channels": {name: _channel(name, each, prefix) for name, each in _CHANNELS.items()},
        "operations": {
            name: {
                "action": each.action,
                "summary": each.summary,
                "channel": {"$ref": f"#/channels/{name}"},
                "bindings": {"mqtt": {"qos": 1, "retain": each.retained}},
            }
            for name, each in _CHANNELS.items()
        },
        "components": {"schemas": components(Measurement, Telemetry, *_SENT_BY_US)},
    }


def _channel(name: str, channel: _Channel, prefix: str) -> Document:
    plain = {"contentType": "text/plain"} if channel.payload.get("type") == "string" else {}
    return {
        "address": f"{prefix}/{channel.topic}",
        "parameters": {key: v for key, v in _PARAMETERS.items() if f"{{{key}}}" in channel.topic},
        "messages": {name: {**plain, "payload": channel.payload}},
    }


def published_files() -> dict[str, str]:
    documents = {
        f"{model.__name__.lower()}.schema.json": {
            "$schema": _DIALECT,
            **model.model_json_schema(mode=_mode(model)),
        }
        for model in (Measurement, Telemetry, *_SENT_BY_US)
    }
    documents["asyncapi.json"] = asyncapi()
    return {name: json.dumps(each, indent=2) + "\n" for name, each in documents.items()}


if __name__ == "__main__":
    for file_name, text in published_files().items():
        Path(sys.argv[1], file_name).write_text(text, encoding="utf-8")
