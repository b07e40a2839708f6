"""Turns the quantiles of a day's steps into scenarios for the whole day.

Quantiles of single steps do not say how the steps move together, and a day's total or lowest
reading depends on that. Each recent day therefore lends its pattern to one scenario: if it ranked
high among the recent days at 18:00, its scenario takes a high quantile of the forecast for 18:00.
Weather forecasters call this the Schaake shuffle. Days are ranked by how far they departed from
the like days before them, since the model foresees the rest.
"""

import math

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, fill, or_zero
from metercast.models.core.level_grid import LEVELS, LOGITS, quantile_at
from metercast.models.load.day_errors import ENERGY, TROUGH, sample_quantile, sort_small
from metercast.models.load.layout import COLUMNS, Model, kind_of, rest_days

_REFERENCE_DAYS = 7  # a day is compared with the like days among so many before it
SCENARIOS = min(64, COLUMNS - _REFERENCE_DAYS - 1)
_DAYS = SCENARIOS + _REFERENCE_DAYS

# Where a past day has no reading, its scenario takes a stand-in: a part that is the same all day,
# plus a part that varies from step to step, in these proportions.
_COMMON, _OWN = F(0.55), F(0.83)
_EVEN_LEVELS = (np.arange(SCENARIOS) + 0.5) / SCENARIOS
_EVEN_LOGITS = np.log(_EVEN_LEVELS / (1 - _EVEN_LEVELS)).astype(F)
_GOLDEN = 0.6180339887  # its multiples spread evenly between 0 and 1


@inner
def raw_figures(model: Model, positions: np.ndarray, steps: np.ndarray, out: np.ndarray) -> None:
    """Fill out[figure, level of GRID], given the quantiles steps[level of GRID, step]."""
    totals, lowest = scratch(SCENARIOS, F), scratch(SCENARIOS, F)
    logits, quantiles = scratch(SCENARIOS, F), scratch(LEVELS, F)
    rests = scratch(_DAYS, F)
    for k in range(_DAYS):
        day = model.state.today - 1 - k
        rests[k] = rest_days(model, day) >> kind_of(model, day) & 1
    fill(totals, 0)
    fill(lowest, np.inf)
    for step in range(len(positions)):
        _rank_past_days(model.values[positions[step] % model.state.period, 1:], rests, logits)
        for level in range(LEVELS):
            quantiles[level] = steps[level, step]
        for k in range(SCENARIOS):
            logit = _stand_in(k, step) if np.isnan(logits[k]) else logits[k]
            value = quantile_at(quantiles, logit)
            totals[k], lowest[k] = totals[k] + value, min(lowest[k], value)
    sort_small(totals)
    sort_small(lowest)
    for level in range(LEVELS):
        out[ENERGY, level] = sample_quantile(totals, LOGITS[level])
        out[TROUGH, level] = sample_quantile(lowest, LOGITS[level])


@inner
def _rank_past_days(values: np.ndarray, rests: np.ndarray, logits: np.ndarray) -> None:
    """For one slot, the logit of each past day's rank by its departure; NaN if it has none."""
    departures, counts = scratch(SCENARIOS, F), scratch(SCENARIOS, F)
    fill(departures, 0)
    fill(counts, 0)
    for back in range(1, _REFERENCE_DAYS + 1):
        earlier, earlier_rests = values[back:], rests[back:]
        for k in range(SCENARIOS):
            like = F(earlier_rests[k] == rests[k] and earlier[k] == earlier[k])
            departures[k] += like * (values[k] - or_zero(earlier[k]))
            counts[k] += like
    known = F(0)
    for k in range(SCENARIOS):
        departures[k] /= counts[k]
        known += F(departures[k] == departures[k])
    for k in range(SCENARIOS):
        own, below = departures[k], F(0)
        for other in range(SCENARIOS):  # a tie counts as half, and so does the day itself
            below += F(departures[other] < own) + F(0.5) * F(departures[other] == own)
        logits[k] = math.log(below / (known - below)) if own == own else np.nan


@inner
def _stand_in(scenario: int, step: int) -> F:
    own = int((scenario + 1) * (step + 1) * _GOLDEN % 1 * SCENARIOS)
    return _COMMON * _EVEN_LOGITS[scenario] + _OWN * _EVEN_LOGITS[own]
