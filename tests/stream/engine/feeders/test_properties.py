"""Whatever the members send, the records are sound and depend on nothing else."""

import json
from collections import defaultdict

import numpy as np
import pytest

from metercast.stream.common.settings import Emit, Horizon, Settings
from metercast.stream.common.sites import Site
from metercast.stream.engine.engine import Engine
from metercast.stream.outputs.json_records import encode
from metercast.stream.state import snapshot
from support.engine import DAY, HOUR, at, batch

pytestmark = pytest.mark.filterwarnings("error")

STEPS = [60, 420, 900, 1800, HOUR, 2 * HOUR, 6 * HOUR, 7 * HOUR, DAY]


def awkward(seed):
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    usual, start = pick(STEPS), at(pick(["2024-03-29T00:00:00Z", "2024-10-24T23:00:00Z"]))
    rows, sites, limit = [], {"unmetered": Site("f", 0.0, 0.0)}, pick([None, 1e-3, 3.0])
    for meter in "abcde"[: rng.integers(1, 6)]:
        step = usual if rng.random() < 0.8 else pick([s for s in STEPS if s >= usual / 4])
        times = np.arange(start + pick([0, 0, 0, 600]), start + 150 * usual, step)
        values = pick([1, 1, 0, 1e-30, 1e12]) * (rng.lognormal(size=len(times)) - pick([0, 0, 2]))
        arrivals = times + pick([0, 0, 3]) * rng.exponential(step, len(times))
        times[rng.integers(len(times)) :] += pick([0, 0, 0, 5 * DAY, 900 * DAY, -900 * DAY])
        kept = rng.random(len(times)) > pick([0, 0.05, 0.5])
        kept[rng.integers(len(times)) :][: pick([0, 40, 999])] = False
        for arrival, time, value in zip(arrivals[kept], times[kept], values[kept], strict=True):
            rows.append((arrival, meter, int(time), value, rng.random() < 0.02))
            if rng.random() < 0.02:
                rows.append((arrival + 5 * step, meter, int(time), 2 * value))
        place = pick([(None, None), (0.0, 0.0), (rng.uniform(-90, 90), rng.uniform(-180, 180))])
        sites[meter] = Site(
            pick("ffffg"), *place, feeder_limit_kw=limit, limit_kw=pick([None, None, 1.0])
        )
    settings = Settings(
        pick(list(Emit)),
        pick([Horizon(steps=1), Horizon(seconds=2 * DAY)]),
        (1e-6, 0.3, 0.5, 0.9999),
        pick(["UTC", "Europe/London", "Asia/Kathmandu", "Australia/Lord_Howe"]),
        evict_after=pick([0, 30 * usual]),
    )
    return [row[1:] for row in sorted(rows, key=lambda row: row[0])], sites, settings


def output(rows, sites, settings, size):
    """The engine is stored and restored after every batch."""
    engine, results = Engine(settings, sites=sites), []
    for first in range(0, len(rows), size):
        results += engine.process(batch(rows[first : first + size], first))
        blobs = [snapshot.save_meter(engine, name) for name in snapshot.stored_names(engine)]
        head, engine = snapshot.save_head(engine), Engine(settings, sites=sites)
        snapshot.restore(engine, head, blobs, "here")
    return b"".join(encode(result).text for result in [*results, *engine.finish()])


@pytest.mark.parametrize("seed", range(12))
def test_awkward_members(seed):
    rows, sites, settings = awkward(seed)
    text, states = output(rows, sites, settings, 10**6), defaultdict(lambda: "cleared")
    assert output(rows, sites, settings, 61) == text
    for record in map(json.loads, text.splitlines()):
        if record["kind"] == "alert":
            identity = record["type"], record["feeder"], record.get("meter")
            assert record["state"] != states[identity]
            states[identity] = record["state"]
        else:
            quantiles = np.array(list(record["quantiles"].values()), float)
            assert np.isfinite(quantiles).all()
            assert (np.diff(quantiles, axis=0) >= 0).all()
            assert all(0 <= chance <= 1 for chance in record.get("overload_probability") or ())
            if chances := record.get("overload_probability"):
                assert max(chances) <= record["any_overload_probability"] <= 1
