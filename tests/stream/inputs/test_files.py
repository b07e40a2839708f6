import gzip
import io
import os
import random
import subprocess
import sys
import tracemalloc
import zipfile

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.detection import read_samples
from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.parsing.lines import LONGEST_LINE
from metercast.stream.inputs.parsing.read_options import DateOrder, ReadOptions

MAY = 1_714_521_600
HEADER = b"meter,timestamp,value\n"
GOOD = b"007,2024-05-01T00:00:00Z,0.5\n"
CSV = HEADER + GOOD + b"b,2024-05-01T02:30:00+02:00,-1\n"
JSON = (
    b'\n{"meter": "007", "timestamp": "2024-05-01T00:00:00Z", "value": 0.5}\n'
    b'{"meter": "b", "timestamp": "2024-05-01 00:30", "value": -1, "other": [1]}\n'
)
CLEAN = [(2, "007", MAY, 0.5), (3, "b", MAY + 1800, -1.0)]
DRESSES = {
    "plain": lambda data: data,
    "gzip": gzip.compress,
    "gzip members": lambda data: gzip.compress(data[:30]) + gzip.compress(data[30:]) + b"\0\0",
    "bom": lambda data: b"\xef\xbb\xbf" + data,
    "utf-16": lambda data: data.decode().encode("utf-16"),
    "utf-16 without a mark": lambda data: data.decode().encode("utf-16-le"),
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "cr": lambda data: data.replace(b"\n", b"\r"),
    "no last line end": bytes.rstrip,
    "blank lines after": lambda data: data + b"\n \n",
}


@pytest.mark.usefixtures("any_chunk_size")
@pytest.mark.parametrize("dress", DRESSES)
@pytest.mark.parametrize("content", [CSV, JSON], ids=["csv", "json"])
def test_containers_and_line_ends(read, content, dress):
    assert read(DRESSES[dress](content)) == (CLEAN, [])


@pytest.mark.parametrize("delimiter", [b";", b"\t"])
def test_delimiters(read, delimiter):
    assert read(CSV.replace(b",", delimiter)) == (CLEAN, [])


@pytest.mark.parametrize("content", [CSV, JSON], ids=["csv", "json"])
def test_column_names(read, content):
    content = content.replace(b"meter", b"Id").replace(b"value", b"kWh")
    assert read(content, meter_column="Id", value_column="kWh") == (CLEAN, [])
    with pytest.raises(InputError, match=r"'Id'.*--meter-column"):
        read(content, meter_column="House", value_column="kWh")


@pytest.mark.usefixtures("any_chunk_size")
@pytest.mark.parametrize(
    ("row", "reason", "detail"),
    [
        (b'"a,2024-05-01T00:00:00Z,1', "malformed", "cell 1 has a stray quote"),
        (b"a,2024-05-01T00:00:00Z,0,5", "malformed", "3 cells and this row has 4"),
        (b"a,2024-05-01T00:00:00Z,1\rb,2024-05-01T00:00:00Z,1", "malformed", "line break"),
        (b"\xff,2024-05-01T00:00:00Z,1", "bad_meter", "UTF-8"),
        (b"a" * 257 + b",2024-05-01T00:00:00Z,1", "bad_meter", "more than 256"),
        (b",2024-05-01T00:00:00Z,1", "bad_meter", "empty"),
        (b"a,2024-02-30T00:00:00Z,1", "bad_timestamp", "2024-02-30"),
        (b"a,2024-05-01+02:00,1", "bad_timestamp", "not a time"),
        (b"a,0001-01-01 00:00,1", "bad_timestamp", "1971"),
        (b"a,01/02/2024 00:00,1", "bad_timestamp", "--date-order"),
        (b"a,2024-05-01T00:00:00Z,inf", "bad_value", "inf"),
        (b"a,2024-05-01T00:00:00Z,1_0", "bad_value", "1_0"),
        (b"a,2024-05-01T00:00:00Z,1e16", "bad_value", "beyond"),
        (b"a,2024-05-01T00:00:00Z,NaN", "missing_value", "no value"),
        (b"a,2024-05-01T00:00:00Z,", "missing_value", "no value"),
    ],
)
def test_a_bad_row_costs_only_itself(read, row, reason, detail):
    rows, (reject,) = read(HEADER + GOOD + b"\n" + row + b"\n" + GOOD)
    assert rows == [(2, "007", MAY, 0.5), (5, "007", MAY, 0.5)]
    assert (reject.place, reject.reason, reject.raw) == (4, reason, row)
    assert detail in reject.detail


def test_an_endless_line_is_not_kept(read):
    rows, (reject,) = read(HEADER + b"x" * (8 * LONGEST_LINE) + b"\n" + GOOD)
    assert rows == [(3, "007", MAY, 0.5)]
    assert "longer than" in reject.detail
    assert len(reject.raw) < 2 * LONGEST_LINE


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (gzip.compress(b"\n\n"), "is empty"),
        (HEADER, "no rows"),
        (b"\x7fELF\x01\x00", "binary"),
        (b"PK\x03\x04\x00\x00", "damaged xlsx"),
        (b"PAR1\x15\x00", "damaged Parquet"),
        (b"\x1f\x8b" + b"junk" * 9, "damaged"),
        (b'[{"meter": "a"}', "not valid JSON"),
        (b'{\n"meter": "a"\n}', "no list of rows"),
        (b"meter,timestamp,value,Value\n", "two columns"),
        (GOOD, "no header"),
    ],
)
def test_unusable_files(read, content, cause):
    with pytest.raises(InputError, match=f"input.*{cause}"):
        read(content)


def test_a_missing_file_is_reported_before_any_is_read(tmp_path):
    (tmp_path / "a").write_bytes(CSV)
    with pytest.raises(InputError, match=r"b\.csv: no such file"):
        next(read_files([str(tmp_path / "a"), str(tmp_path / "b.csv")], ReadOptions()))
    with pytest.raises(InputError, match="is a directory"):
        list(read_files([str(tmp_path)], ReadOptions()))


def test_whole_rows_before_a_truncation_are_delivered(tmp_path):
    packed = gzip.compress(HEADER + GOOD * 100 + GOOD.replace(b"0.5", b"123456"), compresslevel=0)
    (tmp_path / "a").write_bytes(packed[:-12])  # ends inside the last value
    batches = []
    with pytest.raises(InputError, match="truncated"):
        batches.extend(read_samples(str(tmp_path / "a"), ReadOptions(), lambda count: None))
    assert [value for batch in batches for value in batch.rows.value] == [0.5] * 100


@pytest.mark.parametrize(("order", "time"), [("dmy", MAY), ("mdy", 1_704_412_800)])
def test_date_order(read, order, time):
    rows, _ = read(HEADER + b"a,1/5/2024 0:30,1\n", date_order=DateOrder(order))
    assert rows == [(2, "a", time + 1800, 1.0)]


def test_standard_input_is_live(monkeypatch):
    reader, writer = os.pipe()
    with open(reader) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        batches = (samples.rows for samples in read_samples("-", ReadOptions(), lambda count: None))
        with open(writer, "wb", buffering=0) as pipe:
            assert len(next(batches)) == 0
            pipe.write(HEADER + GOOD + GOOD[:9])
            assert next(batches).place.tolist() == [2]
            assert len(next(batches)) == 0
            pipe.write(GOOD[9:])
            assert next(batches).place.tolist() == [3]
        assert list(batches) == []


def test_a_large_file_streams(tmp_path):
    path = tmp_path / "a"
    path.write_bytes(gzip.compress(HEADER + GOOD * 2_000_000, compresslevel=1))
    counts = []
    tracemalloc.start()
    count = sum(len(s.rows) for s in read_samples(str(path), ReadOptions(), counts.append))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 2_000_000
    assert peak < 35e6  # the text is 58 MB
    assert sum(counts) == path.stat().st_size


def test_a_packed_file_may_not_grow_without_bound(read, monkeypatch):
    monkeypatch.setattr("metercast.stream.inputs.parsing.chunks.GROWTH_ALLOWANCE", 1000)
    monkeypatch.setattr("metercast.stream.inputs.parsing.chunks.GZIP_ALLOWANCE", 1000)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("a.csv", CSV + b"\n" * 10**6)
    for packed in (gzip.compress(CSV + b"\n" * 10**6), archive.getvalue()):
        with pytest.raises(InputError, match="more than 200 times its size"):
            read(packed)


def test_a_source_without_line_ends_is_refused(read, monkeypatch):
    monkeypatch.setattr("metercast.stream.inputs.parsing.lines.ENDLESS_LINE", LONGEST_LINE)
    with pytest.raises(InputError, match="line 1 has no end"):
        read(b"x" * 4 * LONGEST_LINE)


def test_reading_does_not_import_pandas(tmp_path):
    (tmp_path / "a").write_bytes(CSV + b'"\nx,y,z\n')
    code = (
        "import sys; from metercast.stream.inputs.files import ReadOptions, read_files;"
        "list(read_files(sys.argv[1:], ReadOptions())); sys.exit('pandas' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "a"], check=True)


@pytest.mark.parametrize("content", [CSV, JSON, gzip.compress(CSV, mtime=0)])
def test_damage_never_crashes(read, content):
    rng = random.Random(0)
    for _ in range(400):
        data = bytearray(content)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 2)] = [rng.choice(b'",;\r\n\0\xff\xc3{[ -9e')]
        try:
            rows, rejects = read(bytes(data), zone="Europe/London")
        except InputError:
            continue
        places = [row[0] for row in rows] + [reject.place for reject in rejects]
        assert len(set(places)) == len(places) > 0
