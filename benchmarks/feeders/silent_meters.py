"""Meters hidden for a day each: their estimates against their own last forecast."""

import numpy as np

from benchmarks.accuracy.scoring import pinball
from benchmarks.feeders.feeder_replay import BAND, replay
from benchmarks.feeders.networks import MeterGroup
from benchmarks.feeders.totals import coverage
from metercast.models import SpatialQuantileRegressor
from metercast.stream.common.settings import DEFAULT_LEVELS

HEAD = ["Feeder", "Loss ratio", "Coverage", "Outcomes", "`SpatialQuantileRegressor`"]
_HISTORY_DAYS, _NEIGHBOURS = 28, 3
_LIBRARY_EVERY = 23  # days; the library's class is slow


def estimate_row(group: MeterGroup) -> list[str]:
    """Each local day hides the next meter. Each meter's ratio counts alike, whatever its size."""
    hidden = np.zeros(group.values.shape, bool)
    library = np.full((*hidden.shape, len(DEFAULT_LEVELS)), np.nan)
    for number, day in enumerate(group.days):
        meter = number % len(hidden)
        hidden[meter, day] = True
        if number % _LIBRARY_EVERY == 0:
            library[meter, day] = _by_the_library(group, meter, day)
    found = replay(group, np.where(hidden, np.nan, group.values))
    scored = hidden & np.isfinite(group.values + found.own[..., 0] + found.estimated[..., 0])

    def ratio(quantiles: np.ndarray) -> str:
        ratios = [
            pinball(truth[known], ours[known]) / pinball(truth[known], own[known, BAND])
            for truth, ours, own, known in zip(
                group.values,
                quantiles,
                found.own,
                scored & ~np.isnan(quantiles[..., 0]),
                strict=True,
            )
            if known.any()
        ]
        return f"{np.exp(np.log(ratios).mean()):.3f}"

    covered = coverage(group.values[scored], found.estimated[scored])
    figures = ratio(found.estimated[..., BAND]), f"{covered:.3f}", f"{scored.sum():,}"
    return [group.label, *figures, ratio(library)]


def _by_the_library(group: MeterGroup, meter: int, day: np.ndarray) -> np.ndarray:
    """The paper's estimator with its default rules, on departures from each meter's usual day."""
    days = group.values[:, day[0] - _HISTORY_DAYS * group.period : day[-1] + 1]
    days = days.reshape(len(days), _HISTORY_DAYS + 1, group.period)
    seen = np.isfinite(days[:, :-1]).sum(axis=1, keepdims=True)
    if not seen[meter].all():
        return np.full((group.period, len(DEFAULT_LEVELS)), np.nan)
    usual = np.nansum(days[:, :-1], axis=1, keepdims=True) / np.maximum(seen, 1)
    departures = np.nan_to_num(days - usual)
    past, today = departures[:, :-1].reshape(len(days), -1), departures[:, -1]
    likeness = np.abs(past @ past[meter]) / (np.linalg.norm(past, axis=1) + 1e-12)
    near = [other for other in np.argsort(-likeness) if other != meter][:_NEIGHBOURS]
    model, known = SpatialQuantileRegressor(), np.isfinite(days[meter, :-1]).ravel()
    model.learn_many([dict(enumerate(row)) for row in past[near].T[known]], past[meter, known])
    vicinities = [dict(enumerate(row)) for row in today[near].T]
    return usual[meter].T + model.predict_quantiles_many(vicinities, DEFAULT_LEVELS)
