import json

import numpy as np
import pytest
from prometheus_client import CollectorRegistry
from sklearn.metrics import mean_pinball_loss

from metercast.stream.common.settings import DAY, Emit, Settings
from metercast.stream.monitor.prometheus import Metrics
from metercast.stream.scoring.live_scores import LiveScores
from metercast.stream.scoring.measures import COUNT, MODEL
from support.results import forecast, reading, result

LEVELS = (0.1, 0.4, 0.9)
SETTINGS = Settings(emit=Emit.DAY, levels=LEVELS)
STEP = 1800


@pytest.mark.parametrize("ahead", [1, 2])
def test_skill_is_against_the_four_weeks_before_the_forecast(ahead):
    values = np.random.default_rng(0).random((36, 48))
    path = np.repeat(np.array(LEVELS)[:, None], 48 * ahead, axis=1)
    events, ours, theirs = [], 0.0, 0.0
    for day in range(36):
        if day % ahead == 0:
            events.append(forecast(0, day * DAY, STEP, path))
            past = values[max(day - 28, 0) : day]
        # Two days are sampled at every other step, so both half hours of an hour are made alike.
        values[day, 1::2] = values[day, ::2]
        events += [reading(0, day * DAY + k * STEP, values[day, k]) for k in range(48)]
        for level in LEVELS if len(past) >= 3 else ():
            usual = np.quantile(past, level, axis=0)
            theirs += mean_pinball_loss(values[day], usual, alpha=level) * 48 / ahead
            ours += mean_pinball_loss(values[day], [level] * 48, alpha=level) * 48 / ahead
    registry = CollectorRegistry()
    metrics = Metrics(registry, SETTINGS)
    metrics.on_result(result(events, LEVELS))

    def total(name):
        return sum(s.value for each in registry.collect() for s in each.samples if s.name == name)

    assert total("metercast_baseline_pinball_loss_total") == pytest.approx(theirs, rel=1e-5)
    assert total("metercast_compared_pinball_loss_total") == pytest.approx(ours, rel=1e-5)
    assert total("metercast_compared_readings_total") == {1: 33 * 48, 2: 32 * 24}[ahead]
    summary = json.loads(json.dumps(metrics.summary()))
    assert summary["skill"] == pytest.approx(1 - ours / theirs, rel=1e-4)
    assert summary["coverage"] == pytest.approx(((values > 0.1) & (values <= 0.9)).mean())
    assert (summary["nominal"], summary["readings_total"]) == (0.8, 36 * 48)


@pytest.mark.parametrize(
    ("censored", "evicted", "compared"), [(False, [], 1), (True, [], 0), (False, [0], 0)]
)
def test_lower_bounds_and_a_predecessor_are_not_history(censored, evicted, compared):
    live = LiveScores(SETTINGS)
    live.update(result([reading(0, day * DAY, 1.0, censored) for day in range(3)], LEVELS))
    later = result([forecast(0, 3 * DAY, STEP, np.ones((3, 1))), reading(0, 3 * DAY, 1.0)], LEVELS)
    later.evicted.extend(evicted)
    live.update(later)
    assert [sums[:, MODEL, COUNT].sum() for sums in live.sums] == [1, compared]
