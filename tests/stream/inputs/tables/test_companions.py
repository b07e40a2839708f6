import pytest

from metercast.stream.common.readings import Origin
from metercast.stream.common.sites import Site
from metercast.stream.inputs.side_tables import read_records
from metercast.stream.inputs.sites_file import read_sites
from metercast.stream.inputs.weather_rows import WEATHER, WeatherDecoder


@pytest.mark.parametrize(
    "content",
    [
        "Station;Nord\n\nDatum;Uhrzeit;Temperatur (°C)\n13.05.2024;01:00;17,5",
        "latitude,longitude\n51.5,0.1\n\ntime,temperature_2m (°F)\n5/13/2024 1:00 AM,63.5",
    ],
)
def test_weather_as_exported(tmp_path, content):
    (tmp_path / "w").write_bytes(content.encode("cp1252"))
    (records,) = read_records(str(tmp_path / "w"), WEATHER)
    rows, rejects = WeatherDecoder("UTC")(Origin("w"), records)
    assert (rows.time.tolist(), rows.temperature.tolist(), rejects) == ([1_715_562_000], [17.5], [])


def test_sites_as_exported(tmp_path):
    (tmp_path / "s").write_text('Sites\nMeter ID;Feeder;Lat;Lon\n="007";f1;51,5;-0,125\n')
    assert read_sites(str(tmp_path / "s")) == {"007": Site("f1", 51.5, -0.125)}
