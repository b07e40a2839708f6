from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.metrics import mean_pinball_loss

from metercast.stream.common.settings import DAY, Emit, Settings
from metercast.stream.scoring.live_scores import LEAD_BANDS, LiveScores
from metercast.stream.scoring.measures import COUNT, MODEL, below, pinball
from metercast.stream.scoring.scorer import SAMPLED_STEPS
from support.results import forecast, reading, result

LEVELS = (0.1, 0.9)
STEP = 1800


def by_band(live):
    sums = live.sums.scored[: len(LEAD_BANDS), MODEL]
    return SimpleNamespace(scored=sums[:, COUNT], covered=below(sums), pinball=pinball(sums))


def score(events, emit=Emit.DAY, meters=1, batch=None):
    live = LiveScores(Settings(emit=emit, levels=LEVELS))
    batch = batch or len(events)
    for start in range(0, len(events), batch):
        seen = min(meters, 1 + max(event[1] for event in events[: start + batch]))
        live.update(result(events[start : start + batch], LEVELS, seen))
    return by_band(live)


@pytest.mark.parametrize("batch", [None, 7])
def test_daily_forecasts_score_as_a_plain_comparison_does(batch):
    random = np.random.default_rng(0)
    values = random.random((5, 3, 48))  # days, meters, steps
    quantiles = np.sort(random.random((5, 3, 2, 48)), axis=2)
    events = []
    for day, meter in np.ndindex(5, 3):
        events.append(forecast(meter, day * DAY, STEP, quantiles[day, meter]))
        events += [reading(meter, day * DAY + k * STEP, values[day, meter, k]) for k in range(48)]

    scores = score(events, meters=3, batch=batch)

    for band, steps in enumerate([slice(0, 2), slice(2, 12), slice(12, 48)]):
        actual = values[..., steps].ravel()
        assert scores.scored[band] == len(actual)
        for column, level in enumerate(LEVELS):
            predicted = quantiles[:, :, column, steps].ravel()
            assert scores.covered[band, column] == (actual <= predicted).sum()
            expected = mean_pinball_loss(actual, predicted, alpha=level) * len(actual)
            assert scores.pinball[band, column] == pytest.approx(expected, rel=1e-5)
    assert scores.scored[3] == 0


def test_an_evicted_meters_forecast_is_not_scored_against_its_successor():
    live = LiveScores(Settings(levels=LEVELS))
    live.update(result([forecast(m, DAY, STEP, np.ones((2, 3))) for m in (0, 1)], LEVELS, 2))
    later = result([reading(0, DAY, 1.0), reading(1, DAY, 1.0)], LEVELS, 2)
    later.evicted.append(0)
    live.update(later)
    assert by_band(live).scored.sum() == 1


def test_only_later_uncensored_readings_inside_the_forecast_count():
    events = [
        reading(0, DAY, 5.0),
        forecast(0, DAY, STEP, np.full((2, 3), 0.1)),
        reading(0, DAY - STEP, 5.0),
        reading(1, DAY, 5.0),
        reading(0, DAY + STEP, 5.0, censored=True),
        reading(0, DAY + 2 * STEP, 0.1),
        reading(0, DAY + 2 * STEP, 5.0),  # a correction
        reading(0, DAY + 3 * STEP, 5.0),
    ]
    scores = score(events, meters=2)
    assert scores.scored.tolist() == [0, 1, 0, 0]
    assert scores.covered[1].tolist() == [1, 1]  # a tie is covered
    assert not scores.pinball.any()


def test_short_lead_times_are_judged_at_all_times_of_day():
    events = []
    for i in range(48 * 600):
        events.append(reading(0, i * STEP, float(i % 48 < 24)))  # 1 in the morning, else 0
        events.append(forecast(0, (i + 1) * STEP, STEP, np.full((2, 48), 0.5)))
    scores = score(events, Emit.READING)
    assert scores.scored.sum() > 48 * 300
    assert 0.4 < scores.covered[0, 0] / scores.scored[0] < 0.6


def test_a_long_horizon_is_sampled_over_its_whole_length():
    steps = 2 * 1440
    path = np.arange(steps)
    events = []
    for start in range(0, 40 * DAY, 2 * DAY):
        events.append(forecast(0, start, 60, [path, path]))
        events += [reading(0, start + 60 * k, k, step=60) for k in range(steps)]
    scores = score(events)
    assert scores.scored.tolist() == [20, 100, 360, 480]
    assert scores.scored.sum() == 20 * SAMPLED_STEPS
    assert not scores.pinball.any()  # each reading met its own step
