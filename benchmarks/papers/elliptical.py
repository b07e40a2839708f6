"""Table 4 of Maume-Deschamps, Rullière and Usseglio-Carleve, and the online regressor's tails.

The paper gives neither its sites nor its observations. They enter the table only through q₁ and
the root mean square of σ₂|₁, so those two numbers are fitted to each family's affine column. The
extremal column then follows with nothing fitted to it.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy import optimize

from metercast.models import (
    EllipticalField,
    EllipticalRegressor,
    Gaussian,
    GaussianMixture,
    Pinball,
    Student,
    UniformMixture,
)
from metercast.models.elliptical.abstract_family import Family

N = 5
LEVELS = (0.6, 0.7, 0.8, 0.9, 0.95, 0.9995, 0.999995)
# The RMSE of the affine and of the extremal predictor at each level, as printed.
PAPER: dict[Family, tuple[Sequence[float], Sequence[float]]] = {
    Student(3): (
        (0.027, 0.059, 0.104, 0.195, 0.314, 2.880, 16.546),
        (0.372, 0.376, 0.358, 0.322, 0.289, 0.148, 0.081),
    ),
    GaussianMixture((0.9, 0.1), (1, 3)): (
        (0.001, 0.003, 0.006, 0.012, 0.024, 0.163, 0.109),
        (0.019, 0.036, 0.051, 0.061, 0.061, 0.000, 7.130e-6),
    ),
    UniformMixture(): (
        (0.067, 0.151, 0.297, 0.770, 1.880, 250.172, 25178.530),
        (0.334, 0.301, 0.249, 0.177, 0.123, 0.020, 0.008),
    ),
}
# The mixture's column is also tried with p = 0.9 on θ = 3, the reverse of the text.
PAPER[GaussianMixture((0.1, 0.9), (1, 3))] = PAPER[GaussianMixture((0.9, 0.1), (1, 3))]
ROWS, WARM_UP = 8000, 1000


def run(data: Path | None) -> str:
    """Both studies are simulations, so `data` is not used."""
    return "\n\n".join([*(_errors(family) for family in PAPER), _online([Student(3)])])


def _gaps(family: Family, q: float, method: str) -> np.ndarray:
    """|z − exact z| at each level. Times the RMS of σ₂|₁, this is the RMSE (6.1)."""
    return np.abs([family.quantile(p, N, q, method) - family.quantile(p, N, q) for p in LEVELS])


def _geometry(family: Family, affine: Sequence[float]) -> tuple[float, float]:
    """The least-squares q₁ and σ₂|₁ for a column of affine errors."""

    def fit(q: float) -> tuple[float, float]:
        gaps = _gaps(family, q, "affine")
        sigma = gaps @ affine / (gaps @ gaps)
        return float(np.sum((sigma * gaps - affine) ** 2)), float(sigma)

    start = min(np.geomspace(0.05, 30, 40), key=lambda q: fit(q)[0])
    q = optimize.minimize_scalar(lambda q: fit(q)[0], bounds=(start / 1.2, start * 1.2)).x
    return q, fit(q)[1]


def _errors(family: Family) -> str:
    affine, extremal = PAPER[family]
    q, sigma = _geometry(family, affine)
    columns = [affine, sigma * _gaps(family, q, "affine")]
    columns += [extremal, sigma * _gaps(family, q, "extremal")]
    rows = [
        [f"{level:g}", *(f"{error:.3f}" for error in errors)]
        for level, *errors in zip(LEVELS, *columns, strict=True)
    ]
    header = ["Level", "Affine: paper", "ours", "Extremal: paper", "ours"]
    return f"RMSE for `{family}`, with q₁ = {q:.2f} and σ = {sigma:.3f}:\n\n{_table(header, rows)}"


def _online(families: Iterable[Family]) -> str:
    levels = (0.95, 0.99, 0.999)
    rows = []
    for family in families:
        field = EllipticalField.from_sites([0, 1, 2, 3, 4, 2.4], family, length=2)
        models = [EllipticalRegressor(), EllipticalRegressor(Gaussian())]
        exceeded = np.zeros((3, len(levels)), dtype=int)
        losses = [Pinball(0.99) for _ in range(3)]
        for i, (*observed, y) in enumerate(field.sample(ROWS, seed=0).tolist()):
            x = dict(enumerate(observed))
            if i >= WARM_UP:
                forecasts = [field.quantiles(observed, levels)]
                forecasts += [model.predict_quantiles_one(x, levels) for model in models]
                exceeded += [[y > forecast[level] for level in levels] for forecast in forecasts]
                for loss, forecast in zip(losses, forecasts, strict=True):
                    loss.update(y, forecast)
            for model in models:
                model.learn_one(x, y)
        counts = [" / ".join(map(str, row)) for row in exceeded]
        ratios = [f"{loss.get() / losses[0].get():.2f}" for loss in losses[1:]]
        rows.append([type(family).__name__, *counts, *ratios])
    expected = " / ".join(f"{(1 - level) * (ROWS - WARM_UP):.0f}" for level in levels)
    header = ["Field", "True quantile", "Learned tails", "Gaussian", "Loss: learned", "Gaussian"]
    return (
        f"`EllipticalRegressor`: outcomes above the 0.95 / 0.99 / 0.999 quantiles in "
        f"{ROWS - WARM_UP:,} forecasts (expected: {expected}), and pinball loss at 0.99 relative "
        f"to the true quantile's:\n\n{_table(header, rows)}"
    )


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
