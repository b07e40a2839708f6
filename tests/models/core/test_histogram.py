import numba
import numpy as np
import pytest

from metercast.models.core import floats
from metercast.models.core.floats import MISSING, F
from metercast.models.core.histogram import BINS, CELLS, FOUND, add_up, find_levels, span, to_values
from metercast.models.core.level_grid import GRID, LEVELS
from metercast.models.core.quantiles import weighted_quantiles
from metercast.models.core.survival import inverse_probability_weights
from support.native import native

decay, decode, encode = map(native, (floats.decay, floats.decode, floats.encode))
KNEE = F(0.125)


@numba.njit
def binned_quantiles(codes, weights, flags, out):
    bins, mass = span(codes, KNEE), np.empty(CELLS if len(flags) else BINS, F)
    add_up(bins, codes, weights, flags, mass)
    places = np.empty((FOUND, LEVELS), np.int32)
    identified = find_levels(mass, places, 0)
    to_values(bins, places, out)
    return identified


def codes_of(values):
    return np.array([encode(F(value), 1 / KNEE) for value in values], np.int32)


def test_codes_keep_order_and_decode():
    values = np.sort(np.random.default_rng(0).normal(size=500) * 10).astype(F)
    codes = codes_of(values)
    assert (np.diff(codes) > 0).all()
    assert [decode(code, KNEE) for code in codes] == pytest.approx(values, rel=1e-6, abs=1e-7)
    assert encode(F("nan"), KNEE) == MISSING


def test_decay_is_close_to_exp():
    costs = np.linspace(0, 60, 2000, dtype=F)
    assert [decay(cost) for cost in costs] == pytest.approx(np.exp(-costs), rel=0.004, abs=0)


@pytest.mark.parametrize("censoring", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_binned_quantiles_lie_within_a_bin_of_the_exact_ones(seed, censoring):
    rng = np.random.default_rng(seed)
    values, weights = rng.lognormal(size=400) - 0.3 * seed, rng.random(400)
    ceilings = rng.lognormal(1.5, size=400) - 0.3 * seed if censoring else np.inf
    censored = (values > ceilings) & (values < values.max())
    values = np.where(censored, ceilings, values)
    exact, out = np.empty(LEVELS), np.empty(LEVELS, F)
    corrected = weights * inverse_probability_weights(values, censored, weights)
    weighted_quantiles(values, corrected, GRID, exact)

    codes = codes_of([*values, np.nan, np.nan])
    flags = np.append(censored, [False, False]).astype(np.uint8)[: 402 * censoring]
    width = np.ptp(codes[:-2]) / (BINS - 1)
    weights = np.append(weights, [0, 0]).astype(F)
    assert binned_quantiles(codes, weights, flags, out) == LEVELS
    assert np.abs(codes_of(out) - codes_of(exact)).max() <= width * (1 + censoring)
