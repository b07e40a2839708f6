from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from benchmarks.accuracy.data import SLOTS, STEP, Dataset, Source
from benchmarks.accuracy.peers import cache, features, history, online
from benchmarks.accuracy.peers.split import Split, seasonal_split

START = int(np.datetime64("2024-02-24", "s").astype(int))
CHANGE = 36  # the day on which London's clocks go forward
SPLIT = Split(
    tuning=np.arange(30, 32), months=[np.array([34, 35]), np.array([37, 38])], error_stride=28
)


def simulated(days=40):
    random, steps = np.random.default_rng(0), np.arange(days * SLOTS)
    shape = 2 + np.sin(2 * np.pi * steps / SLOTS)
    values = shape * random.lognormal(0, 0.2, (1, len(steps)))
    values[:, random.integers(len(steps), size=30)] = np.nan
    temperature = 10 + shape + random.normal(size=len(steps))
    source = Source("simulated", "Europe/London", "GB-ENG")
    return Dataset(source, Path(), ["m"], START + STEP * steps, values, temperature)


def altered_from(data, day):
    values = data.values.copy()
    values[:, data.cells[day, 0] :] = 50 - values[:, data.cells[day, 0] :] ** 2
    return replace(data, values=values)


def test_days_follow_the_wall_clock():
    data = simulated()
    assert np.flatnonzero(~data.whole_days).tolist() == [CHANGE, 40]
    assert data.cells[CHANGE + 1, 0] - data.cells[CHANGE, 0] == SLOTS - 2
    assert data.cells[CHANGE].max() < data.cells[CHANGE + 1, 0]


def test_tuning_ends_before_the_test_begins():
    data = simulated(500)
    split = seasonal_split(data, 4)
    assert split.tuning.max() < split.test.min()
    assert data.whole_days[split.test].all()


@pytest.mark.parametrize("day", [30, CHANGE + 1])
def test_every_load_feature_uses_earlier_days_alone(day):
    def table(data):
        estimates, others = features.load_features(data.by_day(data.values[0]), data.dates)
        return estimates | others

    data = simulated()
    before, after = table(data), table(altered_from(data, day))
    for name in before:
        np.testing.assert_array_equal(before[name][: day + 1], after[name][: day + 1], name)
    assert not np.allclose(before["lag 1"][day + 1], after["lag 1"][day + 1], equal_nan=True)


def test_gaps_are_filled_from_earlier_days():
    days = np.array([[np.nan, 1], [2, np.nan], [np.nan, 3]])
    assert history.filled(days, 0.0).tolist() == [[0, 1], [2, 1], [2, 3]]


@pytest.mark.parametrize("peer", cache.PEERS, ids=lambda peer: peer.name)
def test_a_peer_never_sees_its_future(peer, monkeypatch):
    pytest.importorskip(peer.library)
    module = import_module(f"benchmarks.accuracy.peers.{peer.module}")
    for name in [name for name in vars(module) if name.endswith("CANDIDATES")]:
        monkeypatch.setattr(module, name, getattr(module, name)[-2:])
    monkeypatch.setattr(module, "ROUNDS", (5,), raising=False)
    data, forecast = simulated(), getattr(module, peer.function)
    before, _ = forecast(data, SPLIT)
    after, _ = forecast(altered_from(data, 37), SPLIT)
    assert np.isfinite(before).all()
    assert (np.diff(before) >= 0).all()
    np.testing.assert_array_equal(before[:, :3], after[:, :3])
    assert not np.allclose(before[:, 3], after[:, 3])


def test_the_cache_is_reused_until_the_data_change(tmp_path, monkeypatch):
    calls = []

    def peer(data, split):
        calls.append(data)
        return data.values, "settings"

    monkeypatch.setattr(online, "holt_winters", peer)
    first, second = simulated(), altered_from(simulated(), 37)
    for data in (first, second, first):
        found = cache.outcome(cache.PEERS[-1], data, SPLIT, tmp_path)
        np.testing.assert_array_equal(found.quantiles, data.values)
    assert len(calls) == 2
