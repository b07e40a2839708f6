import numpy as np
import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.engine.meters.holidays import Holidays


def marked(country, stamps, days):
    holidays = Holidays(country)
    for stamp in stamps:
        holidays.cover(np.array(stamp, "datetime64[s]", ndmin=1).astype(np.int64))
    return holidays.table[np.array(days, "datetime64[D]").astype(np.int64)].tolist()


def test_a_subdivision_adds_its_own_days():
    christmas_cup_and_workday = ["2013-12-25", "2013-11-05", "2013-11-06"]
    assert marked("au-vic", ["2013-01-01"], christmas_cup_and_workday) == [1, 1, 0]
    assert marked("AU", ["2013-01-01"], christmas_cup_and_workday) == [1, 0, 0]


def test_only_the_years_around_the_readings_are_filled():
    days = [f"{year}-12-25" for year in (2010, 2011, 2014, 2020, 2031, 2040)]
    stamps = ["2013-06-01", ["2013-06-02", "2030-01-01", "2199-12-31"]]
    assert marked("GB", stamps, days) == [0, 1, 1, 0, 1, 0]


def test_no_country_has_no_table():
    holidays = Holidays("")
    holidays.cover(np.array([1_700_000_000]))
    assert len(holidays.table) == 0


@pytest.mark.parametrize(
    ("code", "hint"),
    [("XX", "ISO 3166"), ("England", "ISO 3166"), ("ECB", "ISO 3166"), ("GB-XX", "ENG, NIR")],
)
def test_an_unknown_code_is_refused(code, hint):
    with pytest.raises(InputError, match=f"--country.*{code}.*{hint}"):
        Holidays(code)
