"""The fast path gives the readings, rejects and state that the rows give one by one."""

import random
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from metercast.stream.inputs.normalise import normaliser
from metercast.stream.inputs.normalise.meter_stream import MeterStream
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Values
from metercast.stream.inputs.parsing.samples import Channel
from support.normalise import HOUR, samples


def meter_rows(rng, values, count, faults):
    """Rows of (seconds, value, channel) that are regular apart from a share of `faults`."""
    step, jitter = rng.choice([60, 900, 900, HOUR, 2 * HOUR, 86400]), rng.choice([0, 0, 3, 200])
    scale, turns = rng.choice([0.3, 0.3, 4e6]), rng.random() < 0.3
    time, totals, rows = rng.choice([0, 180]), [rng.choice([5.0, 99_990.0])] * count, []
    for k in range(120):
        time += step * (rng.choice([0, -2, 3, 40]) if rng.random() < faults else 1)
        stamp = time + rng.randint(-jitter, jitter) * (jitter < step // 4)
        for channel in range(count):
            amount = rng.choice([0.0, round(rng.random() * scale, 3)])
            totals[channel] = (totals[channel] + amount) % (1e5 if scale < 1 else 1e14)
            value = totals[channel] if values == Values.REGISTER else amount
            if rng.random() < faults:
                value = rng.choice([0.0, 1e9, value])
            if rng.random() >= faults and not (turns and channel and k // 20 % 2 == channel % 2):
                rows.append((stamp, value, channel))
    return rows


def fleet(seed, faults):
    rng = random.Random(seed)
    values, signs = list(Values)[seed % 3], rng.choice([(1,), (-1,), (1, -1), (1, 1, -1)])
    own = [meter_rows(rng, values, len(signs), faults) for _ in range(3)]
    meter = [index for index, rows in enumerate(own) for _ in rows]
    if rng.random() < 0.5:
        rng.shuffle(meter)
    rows = [own[index].pop(0) for index in meter]
    channels = tuple(Channel(str(k), sign, values) for k, sign in enumerate(signs))
    stamps, size = rng.choice(list(Stamps)), rng.choice([100, 10_000])
    stated = rng.choice([0, 0, 0, 900])
    for first in range(0, len(rows), size):
        batch = samples(rows[first : first + size], channels, stamps, first=first)
        own_rows = replace(
            batch.rows,
            names=list("abc"),
            meter=np.array(meter[first : first + size], np.int32),
            censored=batch.rows.place % 7 == 0,
            temperature=batch.rows.place.astype(np.float32),
        )
        yield replace(batch, rows=own_rows, seconds=np.full(len(own_rows), stated, np.int32))


def outcome(batches, interval=0):
    stage = normaliser.Normaliser(ReadOptions(values=Values.ENERGY, interval=interval))
    results = [stage.take(batch) for batch in batches]
    state = msgspec.msgpack.decode(stage.save())
    results += stage.finish()
    columns = ("time", "value", "censored", "temperature", "place")
    return state, [
        ([r.names[k] for k in r.meter], *(getattr(r, c).tolist() for c in columns), r.rejects)
        for r in results
    ]


@pytest.mark.parametrize("seed", range(60))
def test_the_fast_path_changes_nothing(seed, monkeypatch):
    batches, interval = list(fleet(seed, [0, 0.01, 0.04][seed // 3 % 3])), 900 * (seed % 7 == 0)
    fast = outcome(batches, interval)
    monkeypatch.setattr(normaliser, "FEWEST_FOR_FAST_PATH", 10**9)
    assert fast == outcome(batches, interval)


@pytest.mark.parametrize("values", Values)
def test_regular_rows_take_the_fast_path(values, monkeypatch):
    pushed, push = [], MeterStream.push
    monkeypatch.setattr(MeterStream, "push", lambda *given: pushed.append(1) or push(*given))
    rows = [(k * 900 + k % 3, 50.0 + k, channel) for k in range(500) for channel in (0, 1)]
    _, results = outcome([samples(rows, (Channel("a", 1, values), Channel("b", -1, values)))])
    assert len(results[0][0]) >= 499
    assert len(pushed) < 30
