"""Weather files as services and people write them."""

import csv
import io
import json
import random
import zipfile
from datetime import UTC, datetime, timedelta

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, TemperatureUnit
from metercast.stream.inputs.side_printers import write_weather
from metercast.stream.job.weather_source import open_weather
from support.cases import check_cases
from support.command import metercast

PLACE = "latitude,longitude,utc_offset_seconds,timezone\n48.2,16.4,{},Europe/Vienna\n\n"
HOURLY = (
    "time,temperature_2m (°C),dew_point (°C),shortwave_radiation (W/m²),direct_radiation (W/m²)\n"
    "2024-01-15T11:00,3.5,1.0,200.0,90.0\n2024-01-15T12:00,4.5,1.1,300.0,95.0\n"
)
DAILY = "\ntime,temperature_2m_max (°C),temperature_2m_min (°C)\n2024-01-15,6,-2\n2024-01-16,7,0\n"
OPEN_METEO = ["2024-01-15T09:00:00Z,3.5,200.0,60", "2024-01-15T10:00:00Z,4.5,300.0,60"]
KNOWN_FAULTS = {
    "bright_sky.json",
    "canada_standard_time.csv",
    "dwd_ten_minutes_1999.txt",
    "energyplus.epw",
    "knmi_hourly.txt",
    "meteostat_hourly.csv",
    "nasa_power_utc.csv",
    "open_meteo_long_line.json.gz",
    "open_meteo_quarters_and_hours.json",
    "pvgis_hourly.csv",
}


@pytest.fixture
def convert(tmp_path):
    """The printed rows, without their header. They must read back as themselves."""

    def once(content, options):
        (tmp_path / "w").write_bytes(content.encode() if isinstance(content, str) else content)
        write_weather(str(tmp_path / "w"), options, out := io.BytesIO(), lambda rejects: None)
        return out.getvalue().decode()

    def convert(content, zone="Asia/Tokyo", **options):
        text = once(content, ReadOptions(zone, **options))
        assert once(text, ReadOptions(zone)) == text
        return text.splitlines()[1:]

    return convert


def document(**more):
    hourly = {
        "time": ["2024-01-15T11:00", "2024-01-15T12:00"],
        "temperature_2m": [38.3, 40.1],
        "shortwave_radiation": [200.0, 300.0],
    }
    return {
        "utc_offset_seconds": 7200,
        "timezone": "Europe/Vienna",
        "current": {"time": "2024-01-15T11:15", "temperature_2m": 50},
        "hourly_units": {"temperature_2m": "°F", "shortwave_radiation": "W/m²"},
        "hourly": hourly,
        "daily": {"time": ["2024-01-15"], "temperature_2m_max": [60]},
    } | more


@pytest.mark.parametrize(
    "content",
    [
        PLACE.format(7200) + HOURLY,
        PLACE.format(7200) + "time,temperature_2m (°C)\n2024-01-15T11:15,9\n\n" + HOURLY + DAILY,
        PLACE.upper().format("7200.0") + HOURLY,
        json.dumps(document(), ensure_ascii=False).encode("cp1252"),
        json.dumps(document(), indent=1).encode("utf-16"),
    ],
    ids=["csv", "sections", "upper case", "json in cp1252", "indented json"],
)
def test_open_meteo_keeps_one_offset_whatever_the_season(convert, content):
    assert convert(content) == OPEN_METEO


def test_joined_downloads_each_have_their_own_offset_and_unit(convert):
    second = (
        PLACE.format(0) + "time,temperature_2m (°F)\n2024-01-15T11:00,50\n2024-01-15T12:00,41\n"
    )
    later = ["2024-01-15T11:00:00Z,10.0,,", "2024-01-15T12:00:00Z,5.0,,"]
    assert convert(PLACE.format(7200) + HOURLY + second) == OPEN_METEO + later


def test_several_locations_are_regions(convert):
    table = (
        "location_id,utc_offset_seconds,timezone\n0,0,GMT\n1,3600,Europe/Paris\n\n"
        "location_id,time,temperature_2m (°C)\n0,2024-01-15T11:00,1\n1,2024-01-15T11:00,2\n"
    )
    assert convert(table) == ["2024-01-15T10:00:00Z,2.0,1", "2024-01-15T11:00:00Z,1.0,0"]
    rows = convert(json.dumps([document(), document(location_id=1)]))
    assert rows == [f"{row},{region}" for row in OPEN_METEO for region in "01"]


def test_dwd_in_its_zip_file(convert):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("Metadaten_Geographie.txt", "Stations_id;Stationshoehe\n7;20\n")
        rows = "  7;1995010123;  5;  -1.5;eor\n  7;1995010200;  5;  -999;eor\n"
        archive.writestr("produkt_tu_stunde.txt", "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor\n" + rows)
    assert convert(packed.getvalue()) == ["1995-01-01T23:00:00Z,-1.5"]


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        (
            "STATIONS_ID;MESS_DATUM;FD_LBERG;FG_LBERG;MESS_DATUM_WOZ;eor\n"
            "7;2024060111:09;50.0;180.0;2024060112:00;eor\n7;2024060112:09;1;-999;2024060113:00;eor",
            ["2024-06-01T11:09:00Z,,500.0,60"],
        ),
        (
            'STATION,DATE,TMP,GH1\n72,2024-06-01T17:00:00,"-0105,5","09999,1,0,00000"\n'
            '72,2024-06-01T18:00:00,"+0500,3",\n72,2024-06-01T19:00:00,"+9999,9","99999,9,0"',
            ["2024-06-01T17:00:00Z,-10.5,999.9,60"],
        ),
        (
            "Station_ID|Year|Month|Day|Hour|Minute|temperature|temperature_Source_Code\n"
            "US1|2024|6|1|17|5|21.5|343",
            ["2024-06-01T17:05:00Z,21.5"],
        ),
        (
            "STATION,DATE,HourlyDryBulbTemperature\n72,2024-06-01T11:51:00,50s\n72,2024-06-01T12:51:00,*",
            ["2024-06-01T17:51:00Z,10.0"],
        ),
    ],
    ids=["dwd solar", "isd", "ghcnh", "lcd"],
)
def test_services_state_their_zone_units_and_missing_values(convert, content, rows):
    assert convert(content, "America/Chicago") == rows


@pytest.mark.parametrize(
    "content",
    [
        "Station;Nord\n\nDatum;Uhrzeit;Temperatur (°C)\n13.05.2024;10:00;17,5".encode("cp1252"),
        "latitude,longitude\n51.5,0.1\n\ntime,temperature_2m (°F)\n5/13/2024 10:00 AM,63.5",
        "時刻,気温(℃),湿度(%)\n2024/5/13 10:00,17.5,40",
        "Zeitzone: UTC\nwhen,t2m\n,K\n2024-05-13 01:00,290.65",
        "time (UTC+2),temp_f\n2024-05-13 03:00,63.5",
        '{"time": "2024-05-13T10:00", "temp": 17.5}',
    ],
    ids=["german", "american", "japanese", "row of units", "zone in the title", "json lines"],
)
def test_other_shapes(convert, content):
    assert convert(content) == ["2024-05-13T01:00:00Z,17.5"]


def test_irradiance_says_which_period_it_is_the_mean_of(convert):
    text = "time,temp,GHI ({})\n2024-05-13T01:00Z,1,0.9\n2024-05-13T01:30Z,1,0.9"
    assert convert(text.format("kW/m2"))[0].endswith(",900.0")
    assert convert(text.format("MJ/m²"))[0].endswith(",500.0,30")
    assert convert(text.format("W/m²"), stamps=Stamps.START)[0].endswith(",0.9,-30")


TWICE = "time,temp,x\n2024-05-13T01:00Z,1,{0}\n2024-05-13T01:00Z,2,{1}\n"
DAY = "".join(f"2024-05-13T0{k}:00Z,{60 + k},2024-05-12T00:00Z\n" for k in range(1, 5))


@pytest.mark.parametrize(
    ("content", "asked", "answer", "first"),
    [
        (
            "time,a (°C),b (°C)\n2024-05-13T01:00Z,1,2",
            "--value-column",
            {"value_column": "3"},
            "2.0",
        ),
        ("time,q\n2024-05-13T01:00Z,5", "--value-column", {"value_column": "q"}, "5.0"),
        (TWICE.format("north", "south"), "--meter-column x", {"meter_column": "x"}, "1.0,north"),
        (TWICE.format("a", "b"), "--ignore-column x", {"ignore_column": ("x",)}, "2.0"),
        (
            "time,temp,x\n" + DAY,
            "--temperature-unit",
            {"temperature_unit": TemperatureUnit.F, "ignore_column": ("x",)},
            "16.111",
        ),
        (
            "time,temp (F),x\n" + DAY,
            "--issued-column x",
            {"issued_column": "x"},
            "16.111,2024-05-12T00:00:00Z",
        ),
        (
            "time,T (0.1 °C)\n2024-05-13T01:00Z,55",
            "--factor 0.1",
            {"temperature_unit": TemperatureUnit.C, "factor": 0.1},
            "5.5",
        ),
        (
            "2024 05 13 01    55  -9999",
            "--time-column",
            {"no_header": True, "delimiter": " ", "time_column": "1,2,3,4", "value_column": "5"}
            | {"factor": 0.1, "stamp_tz": "UTC"},
            "5.5",
        ),
    ],
    ids=["two", "unknown", "regions", "label", "fahrenheit", "issues", "tenths", "no header"],
)
def test_a_doubt_is_a_question_that_a_flag_settles(convert, content, asked, answer, first):
    with pytest.raises(InputError, match=asked):
        convert(content)
    assert convert(content, **answer)[0] == f"2024-05-13T01:00:00Z,{first}"


def test_beside_readings_the_flags_go_through_weather_format(tmp_path):
    (path := tmp_path / "w").write_text("time,q\n2024-05-13T01:00Z,5")
    with pytest.raises(InputError, match="--weather-format value-column=TITLE"):
        open_weather(str(path), {}, ReadOptions("UTC"), print)
    described = ReadOptions(weather_format=("value-column=q",))
    weather = open_weather(str(path), {}, described, print)
    assert weather.temperature.table["value"].tolist() == [5]


@pytest.mark.parametrize("seed", range(60))
def test_known_weather_in_a_random_layout_is_read_rightly_or_refused(convert, seed):
    rng = random.Random(seed)

    def word():
        return "".join(rng.choices("qxzjvжщλθ", k=6))

    start, offset = datetime(2024, 7, 20, tzinfo=UTC), rng.choice([9, 9, 0, -5])
    truth = {start + timedelta(hours=k): rng.randrange(100, 300) / 10 for k in range(30)}
    unit, scale, zero = rng.choice([("°C", 1, 0), ("°F", 1.8, 32), ("K", 1, 273.15)])
    delimiter, pattern = rng.choice(",;\t"), rng.choice(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M"])
    columns = {
        word(): lambda time: f"{time + timedelta(hours=offset):{pattern}}",
        word() + f" ({unit})" * (rng.random() < 0.8): lambda time: round(
            truth[time] * scale + zero, 2
        ),
        word() + rng.choice(["", " (%)", " (hPa)"]): lambda time: rng.randrange(40),
    }
    titles = rng.sample(list(columns), 3)
    rows = [
        [columns[title](time) for title in titles] for time in list(truth)[:: rng.choice([1, -1])]
    ]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows([titles, *rows])
    above = f"{word()}: UTC{offset:+}\n" if offset != 9 else ""
    if f"({unit})" in text.getvalue():
        found = convert(above + text.getvalue())
        assert found == [f"{time:%FT%TZ},{degrees}" for time, degrees in truth.items()]
    else:
        with pytest.raises(InputError, match="--value-column"):
            convert(above + text.getvalue())


def test_the_shared_cases(convert, shared_data):
    folder = shared_data / "inputs" / "weather"

    def check(case):
        rows = convert((folder / case["file"]).read_bytes(), case["flags"][1])
        assert rows == [f"{stamp},{degrees}" for stamp, degrees in case["temperatures"]]

    check_cases(folder, check, KNOWN_FAULTS)


def test_the_command_tells_what_it_made_of_the_columns(tmp_path):
    (path := tmp_path / "w").write_text(PLACE.format(7200) + HOURLY)
    done = metercast("convert", path, "--kind", "weather")
    header = "timestamp,temperature,irradiance,irradiance_minutes"
    assert done.stdout.splitlines() == [header, *OPEN_METEO]
    for told in ("UTC+02:00 as stated", "left out 'dew_point (°C)'", "3.5 to 4.5 °C"):
        assert told in done.stderr


@pytest.mark.parametrize(("title", "clock"), [("Time", "07:05"), ("Sunrise", "00:00")])
def test_beside_one_row_a_day_only_a_column_titled_as_the_time_counts(convert, title, clock):
    rows = convert(f"Date,{title},Temp\n2024-05-13,07:05,1\n2024-05-14,07:04,2", "UTC")
    assert rows[0] == f"2024-05-13T{clock}:00Z,1.0"
