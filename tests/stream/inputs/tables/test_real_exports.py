"""Real exports against totals worked out from their raw cells."""

import csv

import pytest

from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.parsing.read_options import ReadOptions


def enedis(rows):
    return sum(int(row[1]) for row in rows[3:]) / 1000 / 2


def fluvius(rows):
    signs = {"Afname": 1, "Injectie": -1}
    return sum(signs[r[7].split()[0]] * float(r[8].replace(",", ".")) for r in rows[1:] if r[8])


def pge(rows):
    return sum(float(row[4]) for row in rows[1:])


def united_power(rows):
    """Its three tables are export, import and net."""
    return sum(float(row[1]) for row in rows[-48:])


def home_assistant(rows):
    return float(rows[1][1]) - float(rows[-1][1])


def homewizard(rows):
    gains = [float(b) - float(a) for a, b in zip(rows[1][1:], rows[-1][1:], strict=True)]
    return sum(gains[:2]) - sum(gains[2:])


def london(rows):
    return sum({row[1]: float(row[2]) for row in rows[1:]}.values())


# The energy of the rows that are reported as not used, such as the jump after a gap.
LEFT_OUT = {
    fluvius: lambda rows, rejected: fluvius([rows[0], *(rows[i] for i in rejected)]),
    home_assistant: lambda rows, rejected: sum(
        min(0, float(rows[i - 1][1]) - float(rows[i][1])) for i in rejected
    ),
}


@pytest.mark.parametrize(
    ("name", "delimiter", "zone", "total"),
    [
        ("enedis_conso_heure", ";", "Europe/Paris", enedis),
        ("fluvius_nl", ";", "Europe/Brussels", fluvius),
        ("greenbutton_pge_style", ",", "America/Los_Angeles", pge),
        ("greenbutton_unitedpower", ",", "America/Denver", united_power),
        ("home_assistant_history", ",", "Europe/Amsterdam", home_assistant),
        ("homewizard_15min", ",", "Europe/Amsterdam", homewizard),
        ("lcl_MAC000002", ",", "UTC", london),
    ],
)
def test_totals(shared_data, name, delimiter, zone, total):
    path = shared_data / "exports" / f"{name}.csv"
    rows = list(csv.reader(path.read_text("utf-8-sig").splitlines(), delimiter=delimiter))
    batches = list(read_files([str(path)], ReadOptions(zone)))
    assert len({meter for batch in batches for meter in batch.names}) == 1
    latest = {t: v for batch in batches for t, v in zip(batch.time, batch.value, strict=True)}
    rejected = {reject.place - 1 for batch in batches for reject in batch.rejects}
    left_out = LEFT_OUT[total](rows, rejected) if total in LEFT_OUT else 0
    assert abs(left_out) < 0.01 * abs(total(rows))
    assert sum(latest.values()) + left_out == pytest.approx(total(rows))
