import io

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import Settings
from metercast.stream.common.sites import Site
from metercast.stream.engine.engine import Engine
from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.side_printers import write_sites
from metercast.stream.inputs.sites_file import read_sites

HEADER = "meter,feeder,latitude,longitude,region,feeder_limit_kw\n"
FIRST = "007,f1,51.5,-0.1,north,250\n"


def read(tmp_path, text):
    (path := tmp_path / "sites.csv").write_text(text)
    return read_sites(str(path))


def test_sites_are_read_with_what_they_leave_empty(tmp_path):
    assert read(tmp_path, HEADER + FIRST + "\n b ,,,,,\n" + FIRST) == {
        "007": Site("f1", 51.5, -0.1, "north", 250),
        "b": Site(),
    }
    assert read(tmp_path, 'Region;Feeder;METER\r\n"a;b";f;m\r\n') == {"m": Site("f", region="a;b")}
    assert read(tmp_path, "Meter ID,Feeder,Feeder limit (kW)\nm,f,5\n")["m"].feeder_limit_kw == 5


def test_engines_share_what_follows_from_one_file(tmp_path):
    sites = read(tmp_path, HEADER + FIRST)
    first, second = (Engine(Settings(), sites=sites).feeder_set for _ in range(2))
    assert first.memberships is second.memberships
    assert first.memberships == {"007": ("f1", 0)}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",f1,,,,", "meter name is empty"),
        ("b,f1", "6 cells and this row has 2"),
        ("b,f1,91,0,,", "latitude 91 is beyond"),
        ("b,f1,0,east,,", "longitude 'east' is not a number"),
        ("b,f1,51,,,", "both latitude and longitude"),
        ("b,f2,,,,0", "above 0"),
        ("b,f1,,,,300", "limit 250 on line 2"),
        ("007,f2,,,,", "another site on line 2"),
    ],
)
def test_a_faulty_row_is_named(tmp_path, row, cause):
    with pytest.raises(InputError, match=f"sites.csv line 3: .*{cause}"):
        read(tmp_path, HEADER + FIRST + row)


@pytest.mark.parametrize(
    ("text", "site"),
    [
        ("meter,feeder,feeder_export_limit_kw\nm,f,0", Site("f", feeder_export_limit_kw=0)),
        ("meter,feeder,limit_kw\nm,f,5", Site("f", feeder_limit_kw=5)),
        ("meter,limit_kw,export_limit_kw\nm,5,2", Site(limit_kw=5, export_limit_kw=2)),
        ("meter;feeder;meter_limit_kw\nm;f;5,5", Site("f", limit_kw=5.5)),
        ("meter,feeder,feeder_limit_kw,limit_kw\nm,f,9,5", Site("f", None, None, "", 9, None, 5)),
        ("meter,feeder,feeder_limit_kw\nm,,5", Site(limit_kw=5)),
    ],
)
def test_a_limit_is_the_feeders_or_the_meters_own(tmp_path, text, site):
    assert read(tmp_path, text) == {"m": site}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("meter,feeder,feeder_export_limit_kw\nm,f,-5", "give it as a positive number"),
        ("meter,feeder,feeder_export_limit_kw\nm,f,0\nn,f,1", "export limit 0 on line 2"),
        ("meter,feeder,meter_limit_kw\nm,f,\nf,,5", "line 3: .* a feeder has the same name"),
    ],
)
def test_limits_that_contradict_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_readings_and_sites_agree_on_names_with_invisible_characters(tmp_path):
    sites = read(tmp_path, "meter,feeder,region\na\xa01,F\u202f1,\ufeffe\u0301\nb 2\u200b,F 1,é\n")
    assert sites == dict.fromkeys(["a 1", "b 2"], Site("F 1", region="é"))
    rows = "".join(f"{name},2024-05-01T00:00Z,1\n" for name in ("a 1", "b\xa02"))
    (tmp_path / "readings").write_text("meter,timestamp,value\n" + rows)
    for stored, names in (((), ["a 1", "b 2"]), (["b\xa02"], ["a 1", "b\xa02"])):
        (batch,) = read_files([str(tmp_path / "readings")], ReadOptions(), stored_names=stored)
        assert batch.names == names


def test_sites_as_exported_are_printed_in_a_form_that_reads_back(tmp_path, caplog):
    text = 'Sites\nMeter ID;Feeder;Lat;Lon;Rating kVA;Meter limit kW\n="007";=f;51,5;-0,125;50;40\n'
    with caplog.at_level("INFO"):
        sites = read(tmp_path, text)
    assert sites == {"007": Site("=f", 51.5, -0.125, limit_kw=40)}
    assert "left out 'Rating kVA'" in caplog.text
    write_sites(str(tmp_path / "sites.csv"), out := io.BytesIO())
    assert (
        out.getvalue()
        == b"meter,feeder,latitude,longitude,meter_limit_kw\n007,'=f,51.5,-0.125,40.0\n"
    )
    assert read(tmp_path, out.getvalue().decode()) == sites
