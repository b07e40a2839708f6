"""Exports of many shapes are read rightly, or refused with flags that then read them rightly."""

import json
import re
import shlex
from datetime import datetime, timedelta

import pytest

from metercast.stream.common.options import from_keywords, options_of
from metercast.stream.inputs.ordered_readings import read_ordered
from metercast.stream.inputs.parsing.question import Question
from metercast.stream.inputs.parsing.read_options import ReadOptions

DAY = datetime(2024, 5, 13)
T = [f"{DAY + timedelta(hours=h):%Y-%m-%d %H:%M}" for h in range(3000)]
IN, OUT = [0.5, 0.25, 1.5, 0.75], [0.1, 1.25, 0.5, 0.3]
NET = [0.4, -1.0, 1.0, 0.45]
BOTH = [0.6, 1.5, 2.0, 1.05]
WH = [500, 250, 1500, 750]


def load(hours):
    return [round(0.2 + (hour * 7 % 11) / 10, 1) for hour in range(hours)]


def lines(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=False))])


def labelled(header, **series):
    rows = [
        f"{t},{x.replace('_', ' ')},{v[i]}" for i, t in enumerate(T[:4]) for x, v in series.items()
    ]
    return "\n".join([header, *rows])


def scaled(factor, values=IN):
    return [value * factor for value in values]


def objects(**fields):
    return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=False)]


def json_lines(rows):
    return "\n".join(map(json.dumps, rows))


@pytest.fixture
def hourly(tmp_path):
    """Read a file with some flags: each meter's first hour after `DAY` in UTC, and its values."""

    def hourly(content, flags=""):
        keywords, known = {}, options_of(ReadOptions)
        for name, value in re.findall(r"--([\w-]+)(?:[ =]('[^']*'|(?!--)\S+))?", flags):
            option = known[name.replace("-", "_")]
            value = shlex.split(value)[0] if value else True
            value = (
                option.type(value) if option.type in (int, float) and not option.parse else value
            )
            earlier = keywords.get(option.keyword, [])
            keywords[option.keyword] = [*earlier, value] if option.is_repeatable else value
        path = tmp_path / "input"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        options = from_keywords(ReadOptions, keywords)
        readings, found = read_ordered([str(path)], options, lambda rejects: None), {}
        for meter, time, value in readings.rows[["meter", "time", "value"]].tolist():
            hour = (time - (DAY - datetime(1970, 1, 1)).total_seconds()) / 3600
            first, values = found.setdefault(readings.names[meter], (hour, []))
            assert hour == first + len(values)
            values.append(round(value, 6))
        return next(iter(found.values())) if len(found) == 1 else found

    return hourly


READ = {
    "prefix": (lines("time,load_GWh", T, IN), scaled(1e6)),
    "multiple": (lines("time,Energia (tys. kWh)", T, IN), scaled(1e3)),
    "times": (lines("time,Energy [kWh x 10]", T, IN), scaled(10)),
    "cyrillic": (lines("Время,Потребление (МВт·ч)", T, IN), scaled(1e3)),
    "chinese": (lines("时间,负荷(万千瓦)", T, IN), scaled(1e4)),
    "spelt": (lines("time,Load in megawatts", T, IN), scaled(1e3)),
    "mean per hour": (lines("time,Last (MWh/h)", T, IN), scaled(1e3)),
    "unit in cells": (lines("time,sensor", T, ["500 Wh", "250 Wh", "1.5 kWh", "750 Wh"]), IN),
    "unit above": ("Values in MW\n" + lines("time,load", T, IN), scaled(1e3)),
    "price beside": (lines("time,Price (ct/kWh),Load (kWh)", T, OUT, IN), IN),
    "two units": (lines("time,Usage (kWh),Usage (Wh)", T, IN, WH), IN),
    "forecast beside": (lines("time,Load forecast [MW],Actual load [MW]", T, OUT, IN), scaled(1e3)),
    "polish": (lines("Czas,Energia pobrana (kWh),Energia oddana (kWh)", T, IN, OUT), NET),
    "negative export": (lines("time,Import,Export", T, IN, scaled(-1, OUT)), NET),
    "reversed net": (lines("time,Import,Export,Net", T, IN, OUT, scaled(-1, NET)), NET),
    "unknown net": (lines("time,Import kWh,Export kWh,Zorb kWh", T, IN, OUT, NET), NET),
    "behind the meter": (
        lines("time,Produced,Consumed,Exported to grid,Imported from grid", T, BOTH, WH, OUT, IN),
        NET,
    ),
    "phases": (lines("time,Fase 1 (kWh),Fase 2 (kWh)", T, IN, OUT), BOTH),
    "unknown parts": (lines("time,Zorb kWh,Blap kWh,Total kWh", T, IN, OUT, BOTH), BOTH),
    "unknown tariffs": (
        lines("time,Usage zorb (kWh),Usage blap (kWh)", T, [0.5, 0.25, 0, 0], [0, 0, 1.5, 0.75]),
        IN,
    ),
    "two header lines": (lines("time,kWh,kWh\n,Import,Export", T, IN, OUT), NET),
    "labels": (labelled("time,Tipo,kWh", Prelievo=IN, Immissione=OUT), NET),
    "net label": (labelled("time,x,kWh", Zorb=NET, Consumption=IN, Generation=OUT), NET),
    "total label": (labelled("time,x,kWh", Peak=IN, Off_peak=OUT, Total=BOTH), BOTH),
    "bands": (labelled("time,Rate,kWh", Zorb=IN, Blap=OUT), BOTH),
    "reactive rows": (labelled("time,x,value", Active_import=IN, Reactive_import=OUT), IN),
    "power rows": (labelled("time,unit,value", kW=OUT, kWh=IN), IN),
    "label with unit": (
        labelled("time,Read type,value", **{"Import_(kW)": IN, "Export_(kW)": OUT}),
        NET,
    ),
    "late estimate": (labelled("time,x,kWh", Actual=IN, Estimated=OUT), IN),
    "one row a time": (
        lines("time,Direction,kWh", T, ["Import", "Export", "Import", "Import"], [0.4, 1, 1, 0.45]),
        NET,
    ),
    "total last": (lines("time,kWh", T, [*load(24), round(sum(load(24)), 1)]), load(24)),
    "total first": (lines("time,kWh", T[:1] + T, [3, *IN]), IN),
    "daily totals": (
        lines(
            "time,zorb,kWh",
            T[:24] + T[:1] + T[24:48] + T[24:25],
            (["blap"] * 24 + ["quux"]) * 2,
            [*load(24), round(sum(load(24)), 1)] * 2,
        ),
        load(24) * 2,
    ),
    "total as a meter": (lines("Meter,time,kWh", [*"aaaa", "Total"], T[:4] + T[:1], [*IN, 3]), IN),
    "counterpart": (
        lines("time,Energy Wh (A),Returned energy Wh (A)", T, WH, scaled(1e3, OUT)),
        NET,
    ),
    "address": (lines("time,Address,kWh", T, ["1 Water St"] * 4, IN), IN),
    "volts and watts": (lines("time,V,A,W", T, [230, 231, 229, 230], OUT, WH), IN),
    "upper case": (lines("TIME,TOTALMW", T, IN), scaled(1e3)),
    "camel case": (lines("time,kWhImport,kWhExport", T, IN, OUT), NET),
    "marked again": (
        "\n\ufeff".join(lines("meter,timestamp,value", "aa", T[n:], IN[n:]) for n in (0, 2)),
        IN,
    ),
    "total with a date": (lines("time,kWh", [*T[:4], "2024-05-14"], [*IN, 3]), IN),
    "another end above": ("End of report period: May\n" + lines("time,kWh", T, IN), IN),
    "far total": (lines("time,kWh", T[:1500] + T[:1], [*load(1500), sum(load(1500))]), load(1500)),
    "multiplier above": (
        "Wandlerfaktor,40\n" + lines("Zeit,Zählerstand", T, [7, 7.5, 7.75, 9.25, 10]),
        scaled(40),
    ),
    "other order": (
        lines("time,Usage kWh", T[:2], IN) + "\n" + lines("Usage Wh,time", WH[2:], T[2:]),
        IN,
    ),
    "unit not restated": (
        lines("time,Usage (Wh)", T[:2], WH) + "\n" + lines("time,Usage", T[2:], WH[2:]),
        IN,
    ),
    "far header": (
        lines("time,kWh", T, load(1200)) + "\n" + lines("time,Wh", T[1200:], WH),
        load(1200) + IN,
    ),
    "captions": (
        f"Feed-in\n{lines('time,kWh', T, OUT)}\nConsumption\n{lines('time,kWh', T, IN)}",
        NET,
    ),
    "gas after": (f"{lines('time,kWh', T, IN)}\n\n{lines('time,Gas (m3)', T, OUT)}", IN),
    "far export": (
        lines(
            "time,x,kWh", T[:1100] * 2, ["Strom"] * 1100 + ["Einspeisung"] * 1100, load(1100) * 2
        ),
        [0] * 1100,
    ),
    "calendar": (lines("Year,Month,Day,Hour,kWh", [2024] * 4, [5] * 4, [13] * 4, range(4), IN), IN),
    "compact clock": (
        lines("Date,Time,kWh", [20240513] * 4, ["0000", "0100", "0200", "0300"], IN),
        IN,
    ),
    "spaced date": (lines("Datum,kWh", [f"13. 5. 2024 {h}:00" for h in range(4)], IN), IN),
    "end before start": (lines("zorb,Start,kWh", T[1:], T, IN), IN),
    "whole day": (lines("zorb,kWh", T[1:], load(24)), load(24)),
    "midnight ends its date": (lines("zorb,kWh", T[1:24] + T[:1], load(24)), load(24)),
    "end in words": ("Zeitstempel: Ende des Intervalls\n" + lines("Zeit,kWh", T[1:], IN), IN),
    "unknown hour title": (
        lines("zorb,blap,kWh", ["2024-05-13"] * 24, range(1, 25), load(24)),
        load(24),
    ),
    "hour columns": (
        "Data,"
        + ",".join(f"H{h:02}" for h in range(1, 26))
        + f"\n2024-05-13,{str(load(24))[1:-1]},",
        load(24),
    ),
    "zone column": (lines("time,Zone,kWh", T[2:], ["CEST"] * 4, IN), IN),
    "zone above": ("Time zone,Asia/Tokyo\n" + lines("time,kWh", T[9:], IN), IN),
    "zone in title": (lines("time (UTC+01:00),kWh", T[1:], IN), IN),
    "placeholder": (lines("time,kWh", T, [*IN, -999]), IN),
    "nixtla": (lines("unique_id,ds,y,x", "aaaa", T, IN, OUT), IN),
    "json unit": (json_lines(objects(meter="aaaa", timestamp=T, value=WH, unit=["Wh"] * 4)), IN),
    "json list": (json.dumps(objects(at=T, imported=IN, exported=OUT)), NET),
    "json outer": (json.dumps({"unit": "Wh", "total": 3000, "rows": objects(at=T, v=WH)}), IN),
    "json columns": (json.dumps({"units": {"load": "Wh"}, "h": {"time": T[:4], "load": WH}}), IN),
    "json pairs": (json.dumps({"data": list(zip(T, IN, strict=False))}, indent=1), IN),
    "json keys": (json.dumps(dict(zip(T, IN, strict=False))), IN),
    "json lists": (json.dumps({"import": objects(t=T, v=IN), "export": objects(t=T, v=OUT)}), NET),
    "json positions": (
        json.dumps(
            {
                "start": T[0],
                "resolution": "PT1H",
                "points": objects(position=[1, 2, 3, 4], quantity=IN),
            }
        ),
        IN,
    ),
    "json utf-16": (json.dumps(objects(at=T, kWh=IN)).encode("utf-16"), IN),
}


@pytest.mark.parametrize("kind", READ)
def test_read_without_flags(hourly, kind):
    content, expected = READ[kind]
    assert hourly(content) == (0, pytest.approx(expected))


ASKED = {
    "labels": (
        labelled("time,x,kWh", zorb=IN, blap=OUT),
        "--add-label zorb --subtract-label blap",
        NET,
    ),
    "one label": (labelled("time,x,kWh", Import=IN, blap=OUT), "--subtract-label blap", NET),
    "codes": (labelled("time,x,kWh", **{"1": IN, "2": OUT}), "--add-label 1 --add-label 2", BOTH),
    "corrections": (
        labelled("time,x,kWh", zorb=OUT, blap=IN),
        "--ignore-label zorb --add-label blap",
        IN,
    ),
    "far label": (
        lines(
            "id,time,x,kWh",
            "m" * 2200,
            T[:1100] * 2,
            ["zorb"] * 1100 + ["blap"] * 1100,
            load(1100) * 2,
        ),
        "--subtract-label blap",
        [0] * 1100,
    ),
    "columns": (
        lines("aika,zorb,blap", T, IN, OUT),
        "--value-column zorb --subtract-column blap",
        NET,
    ),
    "one column": (
        lines("time,Usage kWh,blap kWh", T, IN, OUT),
        "--subtract-column 'blap kWh'",
        NET,
    ),
    "same titles": (lines("time,kWh,kWh", T, IN, OUT), "--value-column 2 --add-column 3", BOTH),
    "export beside value": (
        lines("time,value,export", T, IN, OUT),
        "--subtract-column export",
        NET,
    ),
    "unit": (lines("time,Usage (daWh)", T, IN), "--unit Wh --factor 10", scaled(0.01)),
    "multiple": (lines("time,Usage (zorb kWh)", T, IN), "--unit kWh --factor 5", scaled(5)),
    "unit column": (lines("time,Usage,Unit", T, WH, ["zorb"] * 4), "--unit Wh", IN),
    "unit above": ("Unit: zorb\n" + lines("time,Usage", T, WH), "--unit Wh", IN),
    "multiplier": (
        lines("time,kWh,Multiplier", T, IN, [40] * 4),
        "--factor-column Multiplier",
        scaled(40),
    ),
    "unknown multiplier": (
        lines("time,Register,zorb", T, [7, 7.5, 7.75, 9.25, 10], [40] * 5),
        "--factor-column zorb",
        scaled(40),
    ),
    "tables": (
        f"zorb\n{lines('time,kWh', T, IN)}\nblap\n{lines('time,kWh', T, OUT)}",
        "--subtract-label 'table 2'",
        NET,
    ),
    "ratio": (
        lines("time,Register,CT ratio", T, [7, 7.5, 7.75, 9.25, 10], ["50/5"] * 5),
        "--factor 10",
        scaled(10),
    ),
    "phases": (
        lines("time,a_energy,b_energy,c_energy", T, IN, OUT, [0.1] * 4),
        "--value-column 2 --add-column 3",
        BOTH,
    ),
    "appliance": (
        labelled("time,x,kWh", Import=IN, Pump_consumption=OUT),
        "--ignore-label 'Pump consumption'",
        IN,
    ),
    "no header": (lines("", T, IN), "--no-header", IN),
    "dates": (
        lines("time,kWh", [f"2024d134h{h}" for h in range(4)], IN),
        "--date-format %Yd%jh%H",
        IN,
    ),
    "day numbers": (
        lines("time,kWh", [45425, 45425.04167, 45425.08333, 45425.125], IN),
        "--date-format excel",
        IN,
    ),
    "delimiter": (lines("time,kWh", T, IN).replace(",", "~"), "--delimiter ~", IN),
    "decimal": (lines("time,Wh", T, ['"1,500"', '"1,250"']), "--decimal point", [1.5, 1.25]),
    "periods": (lines("date,period,kWh", ["2024-05-13"] * 4, range(1, 5), IN), "--interval 1h", IN),
    "encoding": (
        lines("DATE,実績(万kW)", T, IN).encode("shift_jis"),
        "--encoding shift_jis",
        scaled(1e4),
    ),
    "json lists": (
        json.dumps({"a": objects(t=T, kWh=IN), "b": objects(t=T, price=OUT)}),
        "--json-path a",
        IN,
    ),
}


@pytest.mark.parametrize("kind", ASKED)
def test_a_question_names_the_flags_that_settle_it(hourly, kind):
    content, flags, expected = ASKED[kind]
    with pytest.raises(Question) as question:
        hourly(content)
    assert all(name in str(question.value) for name in re.findall(r"--[\w-]+", flags))
    assert hourly(content, flags) == (0, pytest.approx(expected))


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (lines("time,a,b", T, IN, OUT), ""),
        (
            lines("aika,a,b", T, IN, OUT),
            "--wide",
        ),
        (labelled("time,zorb,kWh", a=IN, b=OUT), "--meter-column zorb"),
        (f"Meter,a\n{lines('time,kWh', T, IN)}\nMeter,b\n{lines('time,kWh', T, OUT)}", ""),
        (
            json.dumps(
                [{"id": "a", "rows": objects(t=T, v=IN)}, {"id": "b", "rows": objects(t=T, v=OUT)}]
            ),
            "",
        ),
    ],
    ids=["letters", "wide", "labels", "tables", "json"],
)
@pytest.mark.usefixtures("any_chunk_size")
def test_several_meters(hourly, content, flags):
    assert hourly(content, flags) == {"a": (0, IN), "b": (0, OUT)}


@pytest.mark.parametrize(
    ("date", "numbers", "first_hour"),
    [
        ("2024-11-03", list(range(1, 26)), 5),
        ("2024-11-03", [1, 2, *range(2, 25)], 5),
        ("2024-03-10", list(range(1, 24)), 6),
        ("2024-03-10", [1, 2, *range(4, 25)], 6),
    ],
    ids=["25 hours", "an hour twice", "23 hours", "an hour skipped"],
)
def test_numbered_hours_when_the_clocks_change(hourly, date, numbers, first_hour):
    content = lines("Date,Hour ending,kWh", [date] * 25, numbers, load(25))
    start = (datetime.fromisoformat(date) - DAY).days * 24 + first_hour
    assert hourly(content, "--tz America/Chicago") == (start, load(len(numbers)))


def test_a_25th_hour_needs_the_zone(hourly):
    with pytest.raises(Question, match="--tz"):
        hourly(lines("Date,Hour,kWh", ["2024-10-27"] * 25, range(1, 26), load(25)))


def test_a_zone_in_the_file_beats_tz_and_stamp_tz_beats_both(hourly):
    content = lines("time (UTC),kWh", T, IN)
    assert hourly(content, "--tz Asia/Tokyo") == (0, IN)
    assert hourly(content, "--stamp-tz UTC-02:30") == (2.5, IN)


def test_a_large_reading_that_happens_to_be_a_sum_is_kept(hourly):
    values = [0.1, 0.2, 0.1, 0.2, 0.6, 0.1, 0.3]
    assert hourly(lines("time,kWh", T, values)) == (0, values)


@pytest.mark.parametrize("titles", ["N,E,S,W", "m1,m2,m3", "f1,f2,f3,f4", "DE,FR,TW", "a1,b1,c1"])
def test_a_title_that_looks_like_a_unit_or_a_channel_can_be_a_meter(hourly, titles):
    names = titles.split(",")
    assert hourly(lines("time," + titles, T, *[IN] * len(names))) == dict.fromkeys(names, (0, IN))
