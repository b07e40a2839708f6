"""A model that the first release pickled after 300 days goes on as it was, with a long memory."""

import gzip
import pickle
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from metercast.models.load import long_memory, stored
from metercast.models.load.layout import ANCHORS, header, new_buffer, tables

meter = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("first_release_meter.py"))))
SAVED, LATER = pickle.loads(gzip.decompress(meter.FILE.read_bytes()))


def test_it_forecasts_about_as_well_as_the_release_did():
    days = range(meter.SAVED_DAYS, meter.SAVED_DAYS + 28)
    before = np.frombuffer(LATER, np.float32).reshape(len(days), -1)
    now = meter.teach(pickle.loads(SAVED), days)
    assert np.abs(now[0] / before[0] - 1).mean() < 0.01
    errors = [np.abs(medians - meter.LOADS[days]).mean() for medians in (now, before)]
    assert errors[0] < 1.1 * errors[1]


def test_the_long_memory_starts_from_the_stored_history():
    buffer = pickle.loads(SAVED)._buffer
    assert header(buffer)["arrivals"] == meter.SAVED_DAYS - long_memory.DELAY
    first_day, middle = 4, meter.SAVED_DAYS - 80  # of the days that are old enough to enter
    anchor = round((first_day + middle) / long_memory.YEAR * ANCHORS)
    weights, loads = tables(buffer)["seasons"][anchor, :48].reshape(2, 24).mean(axis=1)
    assert weights > 20
    assert loads / weights == pytest.approx(meter.LOADS[middle - 20 : middle + 20].mean(), rel=0.02)


def test_a_later_version_is_refused_with_advice():
    buffer = new_buffer(4)
    with pytest.raises(ValueError, match="upgrade metercast"):
        stored.from_pickled(stored.VERSION + 1, buffer)
    with pytest.raises(ValueError, match="upgrade metercast"):
        stored.from_arrays(stored.to_arrays(buffer) | {"version": stored.VERSION + 1})
