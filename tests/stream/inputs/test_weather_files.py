import gzip

import numpy as np
import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin
from metercast.stream.common.sites import Site
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.side_tables import Record, json_cells
from metercast.stream.inputs.weather_rows import WEATHER, WeatherDecoder
from metercast.stream.job.weather_source import open_weather

HEADER = "timestamp,temperature,issued_at,region\n"
CSV = HEADER + "2024-05-01T12:00:00Z,17.5,2024-04-30T06:00:00Z,north\n2024-05-01T13:00:00Z,-2,,\n"
JSON = (
    '{"timestamp":"2024-05-01T14:00:00+01:00","temperature":"-2","issued_at":null,"wind":[3]}\n'
    '{"timestamp":"2024-05-01 12:00Z","temperature":17.5,"issuedAt":"2024-04-30T06:00Z",'
    '"region":"north"}'
)
SITES = {"a": Site(region="north")}


@pytest.fixture
def read(tmp_path):
    def read(content, sites=SITES, zone="UTC"):
        path, rejects = tmp_path / "weather.csv", []
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_weather(str(path), sites, ReadOptions(zone), rejects.extend).table, rejects

    return read


@pytest.mark.parametrize(
    "content",
    [
        JSON,
        gzip.compress(CSV.encode(), mtime=0),
        CSV.replace(",", ";").replace("\n", "\r\n\r\n").encode("utf-16"),
        CSV.replace("issued_at", '"Issued At"').replace("north", ' "north"'),
        CSV.replace("issued_at", "issued").replace("temperature", "temp"),
    ],
    ids=["json", "gzip", "utf-16", "quotes", "short titles"],
)
def test_every_form_gives_the_same_rows(read, content):
    table, rejects = read(content)
    assert table["value"].tolist() == [-2, 17.5]
    assert (table.tolist(), rejects) == (read(CSV)[0].tolist(), [])


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("soon,1,,", "bad_timestamp"),
        ("1900-01-01T00:00Z,1,,", "bad_timestamp"),
        ("2024-03-31 01:30,1,,", "bad_timestamp"),
        ("2024-05-01T00:00Z,1,yesterday,", "bad_timestamp: issued_at"),
        ("2024-05-01T00:00Z,285.2,,", "bad_value"),
        ("2024-05-01T00:00Z,NaN,,", "missing_value"),
        ("2024-05-01T00:00Z,1", "malformed"),
        ('2024-05-01T00:00Z,"1,,', "malformed"),
    ],
)
def test_a_bad_row_is_reported_and_the_rest_go_on(read, row, reason):
    table, (reject,) = read(CSV.replace(HEADER, f"{HEADER}{row}\n"), zone="Europe/London")
    assert f"weather.csv line 2: {reason}" in str(reject)
    assert table.tolist() == read(CSV)[0].tolist()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\n", "is empty"),
        (HEADER, "no rows"),
        ("timestamp,wind\n", "has no 'temperature', only 'timestamp', 'wind'"),
        (CSV.replace("issued_at", "isued_at"), "misspelling of 'issued_at'"),
        (HEADER + "soon,1,,\n", "no usable row .* line 2"),
        ('{"timestamp":"2024-05-01T00:00Z"}', "no usable row .* has no 'temperature'"),
        (HEADER + "2024-05-01T00:00Z,1,,west\n", "'west'.*--sites"),
    ],
)
def test_nothing_usable_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_regions_without_meters_and_without_rows_are_named(read, caplog):
    table, _ = read(CSV, {"a": Site(region="North")})
    assert len(table) == 1
    assert "no meter in region 'north'" in caplog.text
    read(CSV, SITES | {"b": Site(region="south")})
    assert "no rows for 'south', whose meters get the rows without a region" in caplog.text


def test_each_issue_passes_through_the_repeated_hour_on_its_own(read):
    rows = [
        f"2024-10-27 0{hour}:00,{degrees},{issue},\n"
        for degrees, hour in enumerate([0, 1, 1, 2])
        for issue in ("2024-10-26 12:00", "2024-10-27 01:30")
    ]
    table, _ = read(HEADER + "".join(rows), zone="Europe/London")
    assert table["value"].tolist() == [0, 0, 1, 1, 2, 2, 3, 3]
    assert np.diff(table["key"][::2]).tolist() == [3600] * 3
    assert table["issued"][1].astype("datetime64[s]") == np.datetime64("2024-10-27T01:30")


def decoded(*messages):
    records = [Record(k, text, json_cells(text, WEATHER)) for k, text in enumerate(messages)]
    rows, rejects = WeatherDecoder("UTC")(Origin("weather[0]", "offset"), records)
    values = np.nan_to_num(np.stack([rows.time % 86400, rows.temperature, rows.irradiance]), nan=-1)
    return values.T.tolist(), [reject.reason for reject in rejects]


def test_a_message_may_have_either_value_and_a_bad_one_does_not_cost_the_other():
    assert decoded(
        b'{"timestamp":"2024-05-01T00:00Z","irradiance":-3}',
        b'{"timestamp":"2024-05-01T01:00Z","temperature":7,"irradiance":-999}',
        b'{"timestamp":"2024-05-01T02:00Z","temperature":null,"irradiance":null}',
    ) == ([[0, -1, 0], [3600, 7, -1]], ["bad_value", "missing_value"])


def test_a_mean_irradiance_stands_at_the_middle_of_its_period():
    row = b'{"timestamp":1714525200,"temperature":7,"irradiance":90,"irradiance_minutes":60}'
    assert decoded(row) == ([[3600, 7, -1], [1800, -1, 90]], [])
