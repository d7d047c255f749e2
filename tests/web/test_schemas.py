import json
import re
from pathlib import Path
from typing import get_args

import pytest
from jsonschema import Draft202012Validator

from fadecast import Forecast, Forecaster, Measurement
from fadecast.errors import RejectedError, RejectionCode
from fadecast.payloads import parse_measurements
from fadecast.web.schemas import asyncapi, published_files

DOCS = Path(__file__).parents[2] / "docs"


def validator(name):
    schema = json.loads((DOCS / "schemas" / f"{name}.schema.json").read_text())
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_the_published_files_are_those_of_the_models():
    on_disk = {path.name: json.loads(path.read_text()) for path in (DOCS / "schemas").iterdir()}
    generated = {name: json.loads(text) for name, text in published_files().items()}
    assert on_disk == generated, "run: python -m fadecast.web.schemas docs/schemas"


def test_a_real_forecast_fits_its_schema():
    forecaster = Forecaster("generic")
    for cycle in range(1, 9):
        forecaster.update({"cycle": 20 * cycle, "soh_percent": 100 - cycle, "time": 1e6 * cycle})
    validator("forecast").validate(json.loads(forecaster.forecast().model_dump_json()))


@pytest.mark.parametrize(
    "wrong", [{"cycle": -1}, {"capacity_ah": 0}, {"cycle": True}, {"eol_percent": 400}, {"id": 1.5}]
)
def test_the_measurement_schema_refuses_what_the_daemon_does(wrong):
    good = {"cycle": 3, "capacity_ah": 1.0, "time": 1.7e9}
    assert validator("measurement").is_valid(good)
    assert not validator("measurement").is_valid(good | wrong)
    with pytest.raises(RejectedError, match=next(iter(wrong))):
        parse_measurements(json.dumps(good | wrong).encode())


def test_every_reference_in_the_asyncapi_document_resolves():
    document = asyncapi("plant/cells")
    assert document["channels"]["rul"]["address"] == "plant/cells/{battery}/rul"
    references = re.findall(r'"\$ref": "#/(.*?)"', json.dumps(document))
    assert references
    for reference in references:
        target = document
        for step in reference.split("/"):
            assert step in target, reference
            target = target[step]


def test_the_reference_page_is_complete_and_its_examples_are_valid():
    page = (DOCS / "messages.md").read_text()
    forecast_fields = [field.alias or name for name, field in Forecast.model_fields.items()]
    for name in (*get_args(RejectionCode), *Measurement.model_fields, *forecast_fields):
        assert f"`{name}`" in page or f'"{name}"' in page
    measurement, forecast = map(json.loads, re.findall(r"```json\n(.*?)```", page, re.DOTALL))
    validator("measurement").validate(measurement)
    validator("forecast").validate(forecast)
