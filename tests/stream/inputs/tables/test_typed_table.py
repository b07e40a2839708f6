"""Tables in memory, read directly and by way of text."""

from datetime import date, datetime

import pyarrow as pa
import pytest

from metercast.stream.inputs.detection import read_samples
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.table_source import TableSource
from metercast.stream.inputs.tables.typed_table import plain_titles

OPTIONS = ReadOptions("Europe/Vienna")
HOURS = [datetime(2024, 10, 27, hour) for hour in (1, 2, 2, 3)] + [None]
NAMES = ["a", "a", "a", None, "b"]
VALUES = [0.5, None, 1.25, 2, 3]


def read(table):
    found = {}
    for samples in read_samples(TableSource("data", table), OPTIONS, lambda count: None):
        rows = samples.rows
        found |= {reject.origin.at(reject.place): reject.reason for reject in rows.rejects}
        for row, place in enumerate(rows.place):
            reading = rows.names[rows.meter[row]], rows.time[row], rows.value[row]
            found[rows.origin.at(place)] = reading
    return found


@pytest.mark.parametrize(
    ("meter", "time"),
    [
        (pa.array(NAMES), pa.array(HOURS, pa.timestamp("ns"))),
        (pa.array(NAMES).dictionary_encode(), pa.array(HOURS, pa.timestamp("s", "Asia/Tokyo"))),
        (pa.array(NAMES, pa.string_view()), pa.array(HOURS, pa.timestamp("ms"))),
        (pa.array([7, 7, 7, None, 8]), pa.array([*(date(2024, 5, d) for d in range(1, 5)), None])),
    ],
    ids=["naive", "zoned", "views", "dates"],
)
def test_typed_columns_give_what_their_text_gives(meter, time):
    typed = pa.table({"unique_id": meter, "ds": time, "y": VALUES})
    as_text = pa.table({"meter": meter, "timestamp": time, "value": VALUES, "note": [""] * 5})
    assert plain_titles(typed, OPTIONS)
    assert not plain_titles(as_text, OPTIONS)
    found = read(typed)
    assert found == read(as_text)
    reasons = [found[f"data row {row}"] for row in (2, 4, 5)]
    assert reasons == ["missing_value", "bad_meter", "bad_timestamp"]
    assert found["data row 3"][2] == 1.25
