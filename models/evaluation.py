"""Scores a forecaster on a series, step by step, as it would have run."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import mode
from typing import Any, NamedTuple

import numpy as np
from river.metrics.base import Metrics
from river.time_series import HorizonAggMetric, HorizonMetric

from metercast.models._checks import check_count, check_flag, check_levels, is_missing
from metercast.models._stamps import as_datetime
from metercast.models.load.forecaster import LoadForecaster
from metercast.models.load.forecaster_inputs import read_row
from metercast.models.metrics import CRPS, DEFAULT_LEVELS, Coverage, Pinball, with_quantiles

_CLOCK_CHANGE = timedelta(hours=2)
_LONGEST_GAP = 100_000  # steps


class _Step(NamedTuple):
    x: Mapping[str, Any]
    y: Any  # None in a gap


def evaluate(
    dataset: Iterable[tuple[Any, Any]],
    model: Any,
    metric: Any,
    horizon: int,
    agg_func: Callable[[list[float]], float] | None = None,
    *,
    grace_period: int | None = None,
    every: int = 1,
    levels: Iterable[float] | None = None,
) -> HorizonMetric:
    """Score a forecaster at each step of its horizon, while it learns a series.

    Use it in place of river's `evaluate.evaluate` (formerly `time_series.evaluate`), whose
    arguments it takes. In river 0.27 that function asks for a forecast before the model has learned
    the current value, but scores it against the values after that one. A model that counts steps is
    thus scored one step off. Here the model learns first. Moreover, a missing value is left out of
    the score, a gap in the stamps counts as missing values, and bands can be scored.

    Parameters
    ----------
    dataset
        Pairs `(x, y)` in time order. `x` is None, a dict or a row of a pandas frame, and may hold a
        `timestamp`. A `y` that is missing, or that `x` flags as `censored`, is not scored.
    model
        Any river forecaster of numbers. `LoadForecaster` is told of each missing value. Other
        models learn their own forecast in its place, so that they keep their place in the season.
    metric
        A regression metric, or a sum of them. `Pinball`, `Coverage` and `CRPS` are given the
        quantiles of a model that has `forecast_quantiles`.
    horizon
        The number of steps that each forecast covers.
    agg_func
        Turns the list of the steps' scores into one number, as `statistics.mean` does.
    grace_period
        The number of steps that are learned before the first forecast. By default it is `horizon`.
    every
        The number of steps from one forecast to the next.
    levels
        The quantile levels over which `CRPS` is computed. By default they are 0.05, 0.1, ..., 0.95.

    Returns
    -------
    river.time_series.HorizonMetric
        Its `get()` gives the score of each step, or the result of `agg_func`.

    Examples
    --------
    >>> from river import metrics
    >>> from metercast.models import LoadForecaster, evaluate

    >>> series = [(None, load) for load in [1.0, 2.0, 4.0, 2.0] * 60]
    >>> series[200] = (None, float("nan"))
    >>> scores = evaluate(series, LoadForecaster(period=4), metrics.MAE(), 2, grace_period=160)
    >>> [round(score, 1) for score in scores.get()]
    [0.0, 0.0]
    """
    horizon, every = check_count(horizon, "horizon"), check_count(every, "every")
    first = horizon if grace_period is None else check_count(grace_period, "grace_period")
    wanted = _levels_for(metric, check_levels(DEFAULT_LEVELS if levels is None else levels))
    rows = [_Step(read_row(x), None if is_missing(y) else y) for x, y in dataset]
    steps = _fill_gaps(rows, model)
    if len(steps) < first + horizon:
        raise ValueError(
            f"the series has {len(steps)} steps, but the grace period and one horizon "
            f"take {first + horizon}"
        )
    scores = HorizonAggMetric(metric, agg_func) if agg_func else HorizonMetric(metric)
    scores.metrics = [metric.clone() for _ in range(horizon)]
    latest = None
    for learned, (x, y) in enumerate(steps, start=1):
        if y is None and latest is not None and not isinstance(model, LoadForecaster):
            y = model.forecast(1, xs=[x])[0] if learned > first else latest
        if y is not None or isinstance(model, LoadForecaster):
            model.learn_one(y=y, x=x)
            latest = y
        if first <= learned <= len(steps) - horizon and (learned - first) % every == 0:
            _score(model, steps[learned : learned + horizon], wanted, scores.metrics)
    return scores


def _levels_for(metric: Any, grid: np.ndarray) -> list[float]:
    """The levels that a metric, or a sum of metrics, needs. `CRPS` needs a whole grid of them."""
    if isinstance(metric, Metrics):
        return sorted({level for part in metric for level in _levels_for(part, grid)})
    if isinstance(metric, Pinball):
        return [metric.level]
    if isinstance(metric, Coverage):
        return [level for level in (metric.lower, metric.upper) if level]
    return list(grid.tolist()) if isinstance(metric, CRPS) else []


def _score(model: Any, ahead: list[_Step], levels: list[float], metrics: list[Any]) -> None:
    known = [
        k
        for k, (x, y) in enumerate(ahead)
        if y is not None and not check_flag(x.get("censored"), "censored")
    ]
    if not known:
        return
    xs = [{key: value for key, value in x.items() if key != "censored"} for x, _ in ahead]
    points = model.forecast(len(ahead), xs=xs)
    if levels and hasattr(model, "forecast_quantiles"):
        bands = model.forecast_quantiles(len(ahead), levels=levels, xs=xs)
        points = [
            with_quantiles(point, {level: path[k] for level, path in bands.items()})
            for k, point in enumerate(points)
        ]
    for k in known:
        metrics[k].update(ahead[k].y, points[k])


def _fill_gaps(rows: list[_Step], model: Any) -> list[_Step]:
    """Add a step without a value for each interval that the stamps skip by their own clock."""
    if len(rows) < 2 or any(x.get("timestamp") is None for x, _ in rows):
        return rows
    stamps = [as_datetime(x["timestamp"]) for x, _ in rows]
    walls = [datetime.combine(stamp.date(), stamp.time()) for stamp in stamps]
    gaps = [later - earlier for earlier, later in pairwise(walls)]
    if isinstance(model, LoadForecaster):
        interval = timedelta(days=1) / model.period
    else:
        interval = mode([gap for gap in gaps if gap > timedelta(0)] or [timedelta(days=1)])
    steps = rows[:1]
    for number, (wall, gap, row) in enumerate(zip(walls, gaps, rows[1:], strict=False), start=1):
        if gap < -_CLOCK_CHANGE or gap > _LONGEST_GAP * interval:
            raise ValueError(
                f"row {number} has the timestamp {stamps[number]}, "
                f"which cannot follow {stamps[number - 1]}"
            )
        start = wall.replace(tzinfo=stamps[number - 1].tzinfo)
        skipped = range(1, round(gap / interval))
        steps += [*(_Step({"timestamp": start + k * interval}, None) for k in skipped), row]
    return steps
