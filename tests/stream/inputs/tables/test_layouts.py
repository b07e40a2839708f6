import io
import os
import random
import sys
from datetime import datetime, time

import pyarrow as pa
import pytest
from pyarrow import parquet

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.detection import read_samples
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Unit, Values

A, B = "2024-05-13 00:00", "2024-05-13 00:30"
ONE = [("meter", 0, 0.5), ("meter", 30, 1.25)]
NAMED = [("007", 0, 0.5), ("007", 30, 1.25)]
NETTED = [("meter", 0, 0.5), ("meter", 0, -2), ("meter", 30, 1.25), ("meter", 30, -3)]
TWO = [("a", 0, 0.5), ("b", 0, 2), ("a", 30, 1.25), ("b", 30, 3)]
TABLES = {
    "no meter": (f"time,kWh\n{A},0.5\n{B},1.25", ONE),
    "unknown words": (f"kiedy,ile\n{A},0.5\n{B},1.25", ONE),
    "row numbers": (f",time,load\n0,{A},0.5\n1,{B},1.25", ONE),
    "preamble": (f"Report\nMeter number,007\nBorn,1/1/1980\n\nWhen,Use\n{A},0.5\n{B},1.25", NAMED),
    "unit above": (f"PRM;Pas;Unite\n007;30;Wh\nHorodate;Valeur\n{A};500\n{B};1250", NAMED),
    "unit row": (f"Time,Energy\n,MWh\n{A},0.0005\n{B},0.00125", ONE),
    "unit column": (f"Time,Value,Unit\n{A},500,Wh\n{A},9,kvarh\n{B},1.25,kWh", ONE),
    "german": ("Datum;Uhrzeit;Verbrauch [kWh]\n13.05.24;00:00;0,5\n13.05.24;00:30;1,25", ONE),
    "grouping": (f"Zeit;Wert (Wh)\n{A};500,0\n{B};1.250,0", ONE),
    "12 hours": ("Date,Time,kWh\n5/13/2024,12:00 AM,0.5\n5/13/2024,12:30 AM,1.25", ONE),
    "month names": ("Time,kWh\n13-May-2024 00:00,0.5\n13 mai 2024 00:30,1.25", ONE),
    "epoch": ("ts,Wh\n1715558400,500\n1715560200000,1250", ONE),
    "text formula": (f'EAN;Tijd;Volume\n="007";{A};0,5\n="007";{B};1,25', NAMED),
    "cost beside": (f"Time,Cost,Usage,Voltage\n{A},9,0.5,230\n{B},9,1.25,231", ONE),
    "register beside": (f"Time,Meter reading,Usage\n{A},900.5,0.5\n{B},901.75,1.25", ONE),
    "gas rows": (f"Type,Time,Usage\nElectric,{A},0.5\nGas,{A},9\nElectric,{B},1.25", ONE),
    "closing delimiter": (f"Time,kWh\n{A},0.5,\n{B},1.25,", ONE),
    "channel columns": (f"Zeit;Bezug;Einspeisung\n{A};0,5;2\n{B};1,25;3", NETTED),
    "obis": (f"Time,1.8.0,2.8.0\n{A},0.5,2\n{B},1.25,3", NETTED),
    "total beside": (f"Time,Day kWh,Night kWh,Total kWh\n{A},0.2,0.3,0.5\n{B},1,0.25,1.25", ONE),
    "channel rows": (
        f"Time,Flow,kWh\n{A},Import,0.5\n{A},Export,2\n{B},Import,1.25\n{B},Export,3",
        NETTED,
    ),
    "meter columns": (f"Time,a (kWh),b (Wh)\n{A},0.5,2000\n{B},1.25,3000", TWO),
    "unknown meter title": (f"Wer,Time,kWh\na,{A},0.5\nb,{A},2\na,{B},1.25\nb,{B},3", TWO),
}


@pytest.mark.usefixtures("any_chunk_size")
@pytest.mark.parametrize("kind", TABLES)
def test_layouts(table, kind):
    content, expected = TABLES[kind]
    rows, samples = table(content)
    assert rows == expected
    assert (samples.stamps, samples.channels[0].values) == (Stamps.START, Values.ENERGY)


def test_negative_spellings(table):
    assert table(f"time,kWh\n{A},(0.5)\n{B},2-")[0] == [("meter", 0, -0.5), ("meter", 30, -2)]


def test_a_legacy_code_page(table):
    rows, _ = table(f"Zähler;Zeit;kWh\nMüller;{A};0,5".encode("cp1252"))
    assert rows == [("Müller", 0, 0.5)]


@pytest.mark.parametrize(
    "rows",
    [
        f"From,To,kWh\n{A},{B},0.5",
        f"Period,kWh\n{A} to {B},0.5",
        "Date,Start,End,kWh\n2024-05-13,0:00,0:29,0.5",
        "Date,Time,kWh\n2024-05-13,00:00-00:30,0.5",
    ],
)
def test_stated_intervals(table, rows):
    found, samples = table(rows)
    assert (found, samples.seconds.tolist(), samples.stamps) == (ONE[:1], [1800], Stamps.START)


def test_end_stamps(table):
    for content in (f"Interval end,kWh\n{A},0.5", "Date,Time,kWh\n2024-05-12,24:00,0.5"):
        rows, samples = table(content)
        assert (rows, samples.stamps) == (ONE[:1], Stamps.END)
        assert table(content, stamps=Stamps.START)[1].stamps == Stamps.START


def test_a_column_for_each_hour(table):
    hours = range(1, 25)
    text = (
        "Date," + ",".join(f"{h}:00" for h in hours) + "\n2024-05-13," + ",".join(["2", "1"] * 12)
    )
    rows, samples = table(text)
    assert (rows, samples.stamps) == ([("meter", 60 * h, 1 + h % 2) for h in hours], Stamps.END)


def test_each_channel_passes_the_repeated_hour_on_its_own(table):
    lines = [f"2024-10-27 0{hour}:00,{way},1" for hour in "1223" for way in ("import", "export")]
    rows, _ = table("\n".join(["time,flow,kWh", *lines]), zone="Europe/Vienna")
    assert [row[1] - rows[0][1] for row in rows] == [0, 0, 60, 60, 120, 120, 180, 180]


def series(header, values, prefix=""):
    rows = (f"{prefix}{1_715_558_400 + 900 * i},{value}" for i, value in enumerate(values))
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("content", "values"),
    [
        (series("time,kWh", range(5000, 5030)), Values.REGISTER),
        (series("time,Cumulative kWh", [1, 2, 3]), Values.REGISTER),
        (series("time,kWh", [1, 2, 3, 4]), Values.ENERGY),
        (series("time,kWh", [5000, 5002, 5001] * 20), Values.ENERGY),
        (series("meter,timestamp,value", range(5000, 5200), "m,"), Values.ENERGY),
        (series("time,Demand (kW)", [1, 3, 2]), Values.POWER),
    ],
)
def test_kinds_of_value(table, content, values):
    assert table(content)[1].channels[0].values == values
    assert table(content, values=Values.ENERGY)[1].channels[0].values == Values.ENERGY


def test_entities_name_meter_and_channel(table):
    names = ["sensor.home_consumption_t1", "sensor.home_feed_in_t1", "sensor.gas_consumption"]
    lines = [f"{name},{value},{at}" for name in names for at, value in ((A, 7), (B, 8))]
    rows, samples = table("\n".join(["entity_id,state,last_changed", *lines]))
    assert rows == [("sensor.home", t, v) for t, v in ((0, 7), (30, 8), (0, -7), (30, -8))]
    assert {channel.values for channel in samples.channels} == {Values.REGISTER}
    assert len(samples.rows.rejects) == 2


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("time,kWh\n03/04/2024 00:00,1\n03/04/2024 00:30,2", "--date-order"),
        (f"time,power\n{A},300", "--unit"),
        (f"meter,time,x,y\nm,{A},1.5,2.5", "--value-column"),
        (f"time,gas m3\n{A},1.5", "--value-column"),
        (series("time,kWh", range(1, 40)), "--values"),
        (f'time,Wh\n{A},"1,250"', "decimals or thousands"),
        (f"time,channel,kWh\n{A},x,1.5\n{A},y,2.5\n{B},x,1.5\n{B},y,2.5", "import or export"),
        ("date,hour,kWh\n2024-05-13,1,0.5\n2024-05-13,2,0.4", "--stamps"),
        ("date,period,kWh\n2024-05-13,1,0.5\n2024-05-13,2,0.4", "numbers the intervals"),
        (f"Out\ntime,kWh\n{A},1\n{B},2\nIn\ntime,kWh\n{A},3\n{B},1", "2 tables"),
    ],
)
def test_doubt_stops_the_reading(table, content, advice):
    with pytest.raises(InputError, match=advice):
        table(content)


def test_the_unit_flag_wins(table):
    assert table(f"time,kWh\n{A},500\n{B},1250", unit=Unit.WH)[0] == ONE


def test_the_date_order_may_show_late(table):
    lines = [f"m{i},05/12/2024 00:00,1" for i in range(1500)] + ["m0,05/13/2024 00:00,2"]
    rows, _ = table("\n".join(["meter,timestamp,value", *lines]))
    assert (rows[0], rows[-1]) == (("m0", -1440, 1), ("m0", 0, 2))


def test_a_second_meter_may_show_late(table):
    a, b = (series("", [1.5, 0.5] * 600, f"{name},") for name in "ab")
    assert {row[0] for row in table("wer,time,kWh" + a + b)[0]} == {"a", "b"}


def test_a_pipe_is_read_once_its_rows_leave_no_doubt(monkeypatch):
    reader, writer = os.pipe()
    with open(reader) as stdin, open(writer, "wb", buffering=0) as pipe:
        monkeypatch.setattr(sys, "stdin", stdin)
        batches = read_samples("-", ReadOptions(), lambda count: None)
        pipe.write(f"time,kWh\n{A},2\n".encode())
        assert len(next(batches).rows) == 0
        pipe.write(f"{B},1\n".encode())
        assert next(batches).rows.value.tolist() == [2, 1]


def as_parquet():
    stamps = pa.array([1_715_558_400_000, 1_715_560_200_000], pa.timestamp("ms", "Europe/Paris"))
    file = io.BytesIO()
    columns = {"meter": ["007"] * 2, "time": stamps, "tags": [[1], []], "kWh": [0.5, 1.25]}
    parquet.write_table(pa.table(columns), file)
    return file.getvalue()


def as_workbook():
    import openpyxl

    book, file = openpyxl.Workbook(), io.BytesIO()
    day = datetime(2024, 5, 13)
    for row in [["Meter", "007"], [], ["Date", "Time", "kWh"]]:
        book.active.append(row)
    book.active.append([day, time(0), 0.5])
    book.active.append([day, time(0, 30), 1.25])
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("make", [as_parquet, as_workbook])
def test_binary_tables(table, make):
    assert table(make())[0] == NAMED
    with pytest.raises(InputError, match="damaged"):
        table(make()[:-40])


def test_damage_never_crashes(table):
    rng, outcomes = random.Random(7), set()
    for content in [text.encode() for text, _ in TABLES.values()] + [as_parquet()]:
        for _ in range(20):
            data = bytearray(content)
            for _ in range(rng.randint(1, 4)):
                at = rng.randrange(len(data))
                data[at : at + rng.randint(0, 3)] = [rng.choice(b'",;:=\r\n\0\xff\xb2/. -09e')]
            try:
                outcomes.add(bool(table(bytes(data), zone="Europe/London")[0]))
            except InputError:
                outcomes.add(None)
    assert {True, None} <= outcomes
