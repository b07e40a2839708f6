import sys
import threading

import numpy as np

from metercast.stream.dashboard.meter_store import KEPT_READINGS, MeterStore


def test_any_batching_keeps_the_newest_readings_with_their_corrections():
    random, store = np.random.default_rng(0), MeterStore()
    rows = store.admit(["a", "b", "c"])[random.choice(3, 2000, p=[0.8, 0.19, 0.01])]
    times = 10_000 + np.arange(2000) - random.integers(0, 5, 2000)
    values = np.arange(2000.0)
    for part in np.split(np.arange(2000), [1, 900, 900, 950]):
        store.add_readings(rows[part], times[part], values[part], values[part] % 7 == 0)
    for row, name in enumerate("abc"):
        own = list(zip(times[rows == row], values[rows == row], strict=True))
        expected = [(t, v, v % 7 == 0) for t, v in sorted(dict(own[-KEPT_READINGS:]).items())]
        meter = store.read(name)
        assert meter.readings.tolist() == expected
        assert (meter.head["last"], meter.head["value"]) == expected[-1][:2]


def test_a_reader_never_sees_half_a_write():
    store, done = MeterStore(), threading.Event()
    rows = store.admit(["m"])

    def write(number):
        fields = {"start": number, "step": 60, "steps": 4, "warming_up": False}
        store.set_forecasts(rows, fields, [0.5], np.full((1, 3, 4), number, np.float32))

    def keep_writing():
        for number in range(1, 20_000):
            write(number)
            done.wait(0.00001)
            if done.is_set():
                return

    write(0)
    interval, writer = sys.getswitchinterval(), threading.Thread(target=keep_writing)
    sys.setswitchinterval(1e-6)
    writer.start()
    try:
        seen = set()
        while len(seen) < 300 and writer.is_alive():
            meter = store.read("m")
            assert (meter.paths == meter.head["start"]).all()
            seen.add(int(meter.head["start"]))
    finally:
        done.set()
        writer.join()
        sys.setswitchinterval(interval)
    assert len(seen) > 1
