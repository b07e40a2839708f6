import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def frame():
    """Twelve days of two hourly meters, through the spring clock change in London."""
    stamps = pd.date_range("2024-03-22", "2024-04-02 22:00", freq="h", tz="UTC")
    random = np.random.default_rng(0)
    shape = 1 + np.sin(stamps.hour / 24 * 2 * np.pi) / 2
    parts = [
        pd.DataFrame({"meter": name, "timestamp": stamps, "value": size * shape})
        for name, size in (("1", 1.0), ("22", 300.0))
    ]
    both = pd.concat(parts).sort_values("timestamp", kind="stable", ignore_index=True)
    return both.assign(value=(both.value * random.gamma(20, 1 / 20, len(both))).round(3))


@pytest.fixture(scope="session")
def file(frame, tmp_path_factory):
    path = tmp_path_factory.mktemp("api") / "readings.csv"
    frame.to_csv(path, index=False)
    return path
