"""The probability that at least one step of a forecast is over a limit.

It lies between the largest step probability, which is right if the steps move as one, and the
figure for independent steps. With the hazard H = −log(1 − p) of each probability,

    H(any step) = max H + λ · (Σ H − max H),  0 <= λ <= 1.

The independence λ is measured on whole trajectories. Each past day's standardised errors are laid
over the present forecast, and the same equation is solved for λ with the shares of those
trajectories that pass the limit at each step, and at any step. The step probabilities thus keep
their calibrated tails, and the trajectories supply only the dependence between the steps.

`errors` is a table [slot of the day, day % ERROR_DAYS], with NaN where no error is known.
"""

import math

import numpy as np

from metercast.models.compiling.arrays import move, scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, decay, fill, or_zero
from metercast.models.feeder.student_tails import MEDIAN, TYPICAL_DEGREES, UPPER, standardise

ERROR_DAYS = 32

_FARTHEST = 12.0  # a standardised error
_SMOOTHING = 0.3  # the scale of the logistic curve that stands in for "passes the limit"
_USUAL_INDEPENDENCE = 0.25  # the prior, with the weight of one trajectory that passes


@inner
def error_of(band: np.ndarray, step: int, outcome: float) -> float:
    """How far an outcome is above the median, on a scale that is the same for every forecast."""
    if outcome == band[MEDIAN, step]:
        return 0.0
    return min(max(standardise(band, step, TYPICAL_DEGREES, UPPER, outcome), -_FARTHEST), _FARTHEST)


@inner
def margin_of(band: np.ndarray, step: int, side: int, limit: float) -> float:
    """How large an error towards `side` it takes to pass a limit."""
    return min(max(standardise(band, step, TYPICAL_DEGREES, side, limit), -1e6), 1e6)


@inner
def chance_of_any(chances: np.ndarray, independence: float) -> float:
    total = largest = 0.0
    for chance in chances:
        if chance >= 1:
            return 1.0
        total += _hazard(chance)
        largest = max(largest, _hazard(chance))
    return -math.expm1(-largest - independence * (total - largest))


@inner
def independence_of(errors: np.ndarray, slot: int, above: np.ndarray, below: np.ndarray) -> float:
    """λ, for steps that begin at this slot of the day and have these margins to the two limits."""
    passes = scratch(ERROR_DAYS, F)  # how surely each trajectory has passed a limit so far
    fill(passes, 0)
    total = largest = days = 0.0
    for step in range(len(above)):
        passing, known = _pass_step(errors[slot], F(above[step]), F(below[step]), passes)
        hazard = _hazard(passing / (known + 0.5))
        total, largest, days = total + hazard, max(largest, hazard), max(days, known)
        slot += 1
        if slot == len(errors):  # each trajectory goes on into the day after it
            slot, last = 0, passes[ERROR_DAYS - 1]
            move(passes[1:], passes)
            passes[0] = last
    passed = 0.0
    for day in range(ERROR_DAYS):
        passed += passes[day]
    at_any, prior = _hazard(min(passed, days) / (days + 0.5)), 1 / max(days, 1.0)
    found = (at_any - largest + _USUAL_INDEPENDENCE * prior) / (total - largest + prior)
    return min(max(found, 0.0), 1.0)


@inner
def _pass_step(errors: np.ndarray, above: F, below: F, passes: np.ndarray) -> tuple[float, float]:
    """Take one step of every trajectory. Returns how many pass a limit, and how many are known."""
    passing = known = F(0)
    for day in range(ERROR_DAYS):
        error, weight = or_zero(errors[day]), F(errors[day] == errors[day])
        excess = max(error - above, -error - below)
        odds = decay(abs(excess) * F(1 / _SMOOTHING))
        surety = weight * (F(1) if excess > 0 else odds) / (F(1) + odds)
        passes[day] = max(passes[day], surety)
        passing += surety
        known += weight
    return np.float64(passing), np.float64(known)


@inner
def _hazard(chance: float) -> float:
    return -math.log1p(-chance)
