import json
from datetime import UTC, datetime

import numba
import numpy as np
import pytest

from metercast.stream.common.readings import LATEST_TIME
from metercast.stream.outputs.json_text import LONGEST_NUMBER, put_number, put_stamp

write_number = numba.njit(lambda out, value: put_number(out, 0, value))
write_stamp = numba.njit(lambda out, time: put_stamp(out, 0, time))


def written(write, value):
    out = np.zeros(64, np.uint8)
    return out[: write(out, value)].tobytes().decode()


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0.0"),
        (-0.0, "0.0"),
        (0.42, "0.42"),
        (-1, "-1.0"),
        (9.9999999, "10.0"),
        (1e-4, "0.0001"),
    ],
)
def test_plain_numbers_look_plain(value, text):
    assert written(write_number, np.float32(value)) == text


def test_numbers_match_pythons_own_formatting():
    rng = np.random.default_rng(0)
    anything = rng.integers(0, 2**32, 5000, dtype=np.uint32).view(np.float32)
    usual = (rng.normal(size=5000) * 10.0 ** rng.integers(-8, 18, 5000)).astype(np.float32)
    powers = (10.0 ** np.arange(-44, 38)).astype(np.float32)
    for value in [*anything[np.isfinite(anything)], *usual, *powers]:
        text = written(write_number, value)
        assert len(text) <= LONGEST_NUMBER
        assert isinstance(json.loads(text), float)
        # Python rounds an exact tie to even and we round it up: a nudge settles that.
        assert json.loads(text) == float(f"{float(value) * (1 + 1e-14):.6g}"), value


def test_stamps_match_datetime():
    times = np.random.default_rng(0).integers(0, LATEST_TIME, 3000).tolist()
    for time in [*times, 951_782_400, 4_107_542_399, 4_107_542_400]:
        expected = f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%SZ}"
        assert written(write_stamp, time) == expected
