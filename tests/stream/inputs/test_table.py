"""The columnar reader against the csv module and the one-field rules, row by row."""

import csv
import random

import numpy as np
import pytest

from metercast.stream.common.readings import EARLIEST_TIME, LATEST_TIME, Reason
from metercast.stream.inputs.detection import read_samples
from metercast.stream.inputs.parsing import fields
from metercast.stream.inputs.parsing.read_options import ReadOptions

ODD_METERS = ["", " m1 ", "007", '"a,b"', '"a""b"', '"', "é", "\udcff", "a,b", "\ufeffa"]
ODD_TIMES = [
    *["", "2024-05-01", "2024-05-01T10", "2024-05-01T10Z", "2024-05-01Z", "1714521600"],
    *["2024-05-01T24:00:00Z", "2024-05-01T23:59:60Z", "2023-02-29T00:00:00Z", "1900-01-01 00:00"],
    *["2024-05-01T10:00:00.123456789Z", " 2024-05-01 10:00 ", "2024-05-01T10:00+0530"],
    *["2024-05-01T10:00+25:00", "2024-05-01T10:00+05:99", "2024-05-01t10:00z", "\udcff"],
]
ODD_NUMBERS = [
    *["", "nan", "-inf", "Null", "1e400", "1e-400", "+1", "+-1", ".5", "5.", "1e", "0x10", "1_0"],
    *[" 2 ", '"3"', '"1,5"', "١", "\udcff", "1e16", "nan(1)", "1d3", "1f", "1500"],
]


def random_row(rng, dirt, suffix):
    stamp = f"{np.datetime64(rng.randrange(10**8, 2 * 10**9), 's')}{suffix}"
    usual = [f"m{rng.randrange(5)}", stamp, repr(rng.gauss(0, 9)), rng.choice("01"), "11.3"]
    odd = [ODD_METERS, ODD_TIMES, ODD_NUMBERS, ["TRUE", "", "maybe"], ODD_NUMBERS]
    return ",".join(
        rng.choice(others) if rng.random() < dirt else cell
        for cell, others in zip(usual, odd, strict=True)
    )


def reference(line):
    try:
        meter, stamp, value, censored, temperature = next(csv.reader([line], strict=True))
    except (csv.Error, ValueError):
        return Reason.MALFORMED
    try:
        row = (
            fields.parse_meter(meter),
            fields.parse_time(stamp)[0],
            fields.parse_value(value),
            fields.parse_censored(censored),
            str(np.float32(fields.parse_temperature(temperature.replace(",", ".")))),
        )
    except fields.Fault as fault:
        return fault.reason
    return row if EARLIEST_TIME <= row[1] < LATEST_TIME else Reason.BAD_TIMESTAMP


def check(path, lines):
    text = "\n".join(["meter,timestamp,value,censored,temperature", *lines])
    path.write_bytes(text.encode(errors="surrogateescape"))
    found = {}
    for samples in read_samples(str(path), ReadOptions(), lambda count: None):
        batch = samples.rows
        assert set(batch.meter) == set(range(len(batch.names)))
        found |= {reject.place: reject.reason for reject in batch.rejects}
        for row, place in enumerate(batch.place):
            found[place] = (
                batch.names[batch.meter[row]],
                batch.time[row],
                batch.value[row],
                batch.censored[row],
                str(batch.temperature[row]),
            )
    assert found == {number: reference(line) for number, line in enumerate(lines, 2)}


@pytest.mark.parametrize("suffix", ["Z", "", "-03:30", ".75Z"])
@pytest.mark.parametrize("dirt", [0, 0.002, 0.05, 0.5])
def test_random_files(tmp_path, dirt, suffix):
    rng = random.Random(f"{dirt}{suffix}")
    check(tmp_path / "a", [random_row(rng, dirt, suffix) for _ in range(1500)])


def test_each_odd_cell_alone(tmp_path):
    """Alone, a cell meets Arrow's cast without the pattern that guards it in a mixed column."""
    for stamp in ODD_TIMES:
        check(tmp_path / "a", [f"m,{stamp},1,0,1"])
    for number in ODD_NUMBERS:
        if "," not in number:  # alone, a decimal comma sets the rule for its file
            check(tmp_path / "a", [f"m,2024-05-01T00:00Z,{number},0,1"])


def test_a_few_bad_rows_leave_the_others_on_the_fast_path(read, monkeypatch):
    rng = random.Random(0)
    lines = [random_row(rng, 0, "Z") for _ in range(5000)]
    lines[100::2000] = ['"', "m,2023-02-29T00:00:00Z,1,0,1", "m,soon,much,0,1"]
    slow = []
    monkeypatch.setattr(fields, "as_text", lambda cell: slow.append(cell) or cell.decode())
    rows, rejects = read("\n".join(["meter,timestamp,value,censored,x", *lines]).encode())
    assert (len(rows), len(rejects)) == (4997, 3)
    assert len(slow) < 200
