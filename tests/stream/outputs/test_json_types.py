"""The compiled encoder writes exactly what the record types declare."""

import json
from typing import get_args

import msgspec
import numpy as np
import pytest

from metercast.stream.common.settings import Daily, Emit
from metercast.stream.common.weather import UNDATED, Weather, WeatherRows
from metercast.stream.outputs.json_types import MeterRecord
from support.engine import MONDAY, load, run, series


@pytest.mark.parametrize("has_weather", [False, True])
def test_records_decode_strictly_and_encode_to_the_same_fields(has_weather):
    weather = Weather()
    if has_weather:
        row = np.zeros(1, np.int32), np.array([MONDAY]), np.array([UNDATED]), np.ones(1, np.float32)
        weather.add(WeatherRows([""], *row))
    made = run(series(load(48 * 9) - 1), weather=weather, emit=Emit.DAY, daily=tuple(Daily))
    kinds = set()
    for line in made.text.splitlines():
        record = msgspec.json.decode(line, type=MeterRecord, strict=True)
        assert list(json.loads(msgspec.json.encode(record)).items()) == [*json.loads(line).items()]
        assert (record.weather is not msgspec.UNSET) == has_weather
        kinds.add(type(record))
    assert kinds == set(get_args(MeterRecord))


def test_the_schemas_describe_every_field():
    schemas = msgspec.json.schema(MeterRecord)["$defs"]
    assert len(schemas) == 4
    for schema in schemas.values():
        assert schema["description"]
        assert [k for k, v in schema["properties"].items() if "description" not in v] == ["kind"]
