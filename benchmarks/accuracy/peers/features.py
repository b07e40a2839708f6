"""What LightGBM knows at midnight: readings of earlier days, the calendar, the day's weather.

Every array is days × slots, or broadcasts to that.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from benchmarks.accuracy.data import SLOTS
from benchmarks.accuracy.scoring import LEVELS, sample_quantiles

Features = dict[str, np.ndarray]


def earlier(days: np.ndarray, count: int) -> np.ndarray:
    """The `count` days before each day along a new last axis, yesterday first."""
    padded = np.pad(days, ((count, 0), (0, 0)), constant_values=np.nan)[:-1]
    return sliding_window_view(padded, count, axis=0)[..., ::-1]


def nearby(days: np.ndarray, reach: int) -> np.ndarray:
    """The slots of the same day within `reach` of each slot, along a new last axis."""
    padded = np.pad(days, ((0, 0), (reach, reach)), constant_values=np.nan)
    return sliding_window_view(padded, 2 * reach + 1, axis=1)


def mean(samples: np.ndarray) -> np.ndarray:
    """Over the last axis, ignoring NaN."""
    count = np.isfinite(samples).sum(axis=-1)
    return np.nansum(samples, axis=-1) / np.where(count, count, np.nan)


def load_features(load: np.ndarray, dates: np.ndarray) -> tuple[Features, Features]:
    """One meter's estimates of each slot's load, and its other features."""
    past = earlier(load, 84)
    smooth = earlier(mean(nearby(load, 2)), 56)
    weekend = (~np.is_busday(dates))[:, None].astype(float)
    same_kind = earlier(weekend, 28) == weekend[..., None]
    alike = np.where(same_kind, past[..., :28], np.nan)
    week = mean(past[..., :7])
    estimates = {f"lag {lag}": past[..., lag - 1] for lag in (1, 2, 7)}
    estimates |= {
        "week mean": week,
        "month mean": mean(past[..., :28]),
        "weekday mean": mean(past[..., 6:28:7]),
        "smooth yesterday": smooth[..., 0],
        "smooth 3 days": mean(smooth[..., :3]),
        "smooth weekday": mean(smooth[..., 6::7]),
    }
    pooled = np.concatenate([earlier(nearby(load, 1)[..., i], 28) for i in range(3)], axis=-1)
    for name, samples, levels in (
        ("pooled", pooled, LEVELS),
        ("week", past[..., :7], np.array([0, 0.5, 1])),
        ("alike", alike, np.array([0.2, 0.5, 0.8])),
        ("season", past, np.array([0.1, 0.5, 0.9])),
    ):
        quantiles = sample_quantiles(samples, levels)
        estimates |= {f"{name} {level:g}": quantiles[..., i] for i, level in enumerate(levels)}
    surprise = earlier(load - week, 1)[..., 0]
    daily = earlier(mean(load)[:, None], 28)
    others = {f"surprise {n}": mean(surprise[:, -n:])[:, None] for n in (1, 6, SLOTS)}
    others |= {
        "last reading": past[:, -1:, 0] - week,
        "day over month": daily[..., 0] - mean(daily),
        "week over month": mean(daily[..., :7]) - mean(daily),
        "day over last week's": daily[..., 0] - daily[..., 7],
        "yesterday's spread": past[..., 0].std(axis=1, keepdims=True),
    }
    return estimates, others


def shared_features(temperature: np.ndarray, dates: np.ndarray) -> Features:
    """The calendar and the weather, from a temperature without gaps."""
    past = earlier(temperature, 7)
    features = {
        "slot": np.arange(SLOTS)[None, :],
        "weekday": (dates.astype(int)[:, None] + 3) % 7,
        "day of year": (dates - dates.astype("M8[Y]")).astype(int)[:, None],
        "temperature": temperature,
        "day's high": temperature.max(axis=1, keepdims=True),
        "day's range": np.ptp(temperature, axis=1, keepdims=True),
        "day's mean": temperature.mean(axis=1, keepdims=True),
        "temperature yesterday": past[..., 0],
        "temperature last week": mean(past),
        "warmer than last week": temperature - mean(past),
        "warmer than at midnight": temperature - past[:, -1:, 0],
    }
    for hours in (3, 24):
        rate = 1 / (2 * hours)
        smoothed = lfilter([rate], [1, rate - 1], temperature.ravel()).reshape(-1, SLOTS)
        features[f"temperature {hours} h"] = smoothed
        features[f"warmer {hours} h"] = smoothed - mean(earlier(smoothed, 7))
    return features


def sun_features(irradiance: np.ndarray) -> Features:
    """The irradiance, from one without gaps, and how it compares with the days before."""
    past = earlier(irradiance, 14)
    recent = lfilter([1 / 6], [1, 1 / 6 - 1], irradiance.ravel()).reshape(-1, SLOTS)
    return {
        "irradiance": irradiance,
        "irradiance 3 h": recent,
        "irradiance nearby": mean(nearby(irradiance, 2)),
        "day's irradiance": irradiance.mean(axis=1, keepdims=True),
        "sunnier than yesterday": irradiance - past[..., 0],
        "sunnier than last week": irradiance - mean(past[..., :7]),
        "share of the brightest": irradiance / (past.max(axis=-1) + 10),
    }
