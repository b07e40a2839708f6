import numpy as np
import pytest
from scipy.stats import norm
from statsmodels.nonparametric.kernel_regression import KernelReg

from metercast.models.core.weights import GAUSSIAN
from metercast.models.spatial.bandwidths import LeaveOneOut, yu_jones


def sample(noise):
    rng = np.random.default_rng(1)
    x = rng.uniform(-3, 3, 100)
    y = np.sin(2 * x) + rng.normal(0, noise, 100)
    return x, y, LeaveOneOut(x[None], y, np.zeros(100), GAUSSIAN)


@pytest.mark.parametrize("level", [0.025, 0.5, 0.9])
@pytest.mark.parametrize("dimension", [1, 8])
def test_yu_jones_is_equation_5_9(level, dimension):
    ratio = level * (1 - level) / norm.pdf(norm.ppf(level)) ** 2
    assert yu_jones(level, dimension) == pytest.approx(ratio ** (1 / (4 + dimension)))


@pytest.mark.parametrize("noise", [0.1, 0.8])
def test_mean_bandwidth_is_within_a_step_of_statsmodels(noise):
    x, y, folds = sample(noise)
    with np.errstate(invalid="ignore"):  # statsmodels tries bandwidths that leave no neighbour
        (expected,) = KernelReg(y, x, "c", reg_type="lc", bw="cv_ls", rng=0).bw
    assert 2**-0.5 < folds.mean_bandwidth() / abs(expected) < 2**0.5


@pytest.mark.parametrize("noise", [0.1, 0.8])
def test_second_bandwidth_is_within_a_step_of_a_fine_search(noise):
    x, y, folds = sample(noise)
    weights = norm.pdf((x[:, None] - x) / 0.1) * (1 - np.eye(len(x)))
    weights /= weights.sum(axis=1, keepdims=True)
    gaps = np.linspace(0.005, 0.995, 100)
    gaps = np.quantile(y, gaps) - y[:, None]
    expected = min(
        np.geomspace(0.005, 5, 60),
        key=lambda h: (((gaps >= 0) - weights @ norm.cdf(gaps / h)) ** 2).sum(),
    )
    assert 2**-0.5 < folds.second_bandwidth(0.1) / expected < 2**0.5
