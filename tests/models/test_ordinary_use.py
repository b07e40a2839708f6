"""Every estimator takes what joblib, pandas, Polars and Arrow hand to it."""

import gzip
import pickle
import runpy
from datetime import date, datetime
from pathlib import Path
from types import SimpleNamespace

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from metercast import models

RELEASED = Path(__file__).parent / "released"
cases = SimpleNamespace(**runpy.run_path(str(RELEASED / "make_pickles.py")))
REGRESSORS = [
    models.EllipticalRegressor,
    models.KernelMeanRegressor,
    models.KernelQuantileRegressor,
    models.L1MedianRegressor,
    models.SpatialQuantileRegressor,
]
MISSING = pytest.mark.parametrize("missing", [None, np.nan, pd.NA], ids=["None", "NaN", "NA"])


@pytest.mark.parametrize("name", cases.CASES)
def test_a_model_mapped_from_a_file_goes_on_learning_and_leaves_the_file_alone(name, tmp_path):
    case, file = cases.CASES[name], tmp_path / "model.joblib"
    model = pickle.loads(gzip.decompress((RELEASED / f"{name}.pickle.gz").read_bytes()))
    joblib.dump(model, file)
    saved, found = file.read_bytes(), []
    for twin in (model, joblib.load(file, mmap_mode="r"), joblib.load(file, mmap_mode="r+")):
        for i in range(120, 126):
            case.teach(twin, i)
        found.append(cases.answers(case, twin, 126))
    assert found[1] == found[2] == found[0]
    assert file.read_bytes() == saved


def test_a_window_is_not_mapped_row_by_row(tmp_path):
    """Each mapped array keeps a file open, and a process may often open only 1,024."""
    model = models.L1MedianRegressor(bandwidth=1.0)
    model.learn_many(np.arange(100.0), np.arange(100.0))
    joblib.dump(model, tmp_path / "model.joblib")
    rows = joblib.load(tmp_path / "model.joblib", mmap_mode="r")._window.rows
    assert not any(isinstance(row.values, np.memmap) for row in rows)


@pytest.mark.parametrize("kind", REGRESSORS)
def test_all_forms_of_a_table_teach_the_same(kind):
    days = [datetime(2024, 1, 1 + i) for i in range(20)]
    sizes = [None if i % 4 == 0 else i % 7 for i in range(20)]
    columns, y = {"day": days, "size": sizes}, [float(i % 7) for i in range(20)]
    nullable = pd.DataFrame({"day": days, "size": pd.array(sizes, "Int64")})
    numbers = [{"day": 19723 + i, "size": size} for i, size in enumerate(sizes)]
    forms = [
        (numbers, y),
        (nullable, pd.Series(y, dtype="Float64")),
        ([row for _, row in nullable.iterrows()], y),
        ([{"day": np.datetime64(d, "ns"), "size": s} for d, s in zip(days, sizes, strict=True)], y),
        (pl.DataFrame(columns), pl.Series(y)),
        (pa.table(columns), pa.array(y)),
    ]
    found = []
    for X, target in forms:
        model = kind()
        model.learn_many(X, target)
        found.append(model.predict_one(pd.Series({"day": date(2024, 1, 9), "size": pd.NA})))
    assert found == found[:1] * len(forms)


@MISSING
@pytest.mark.parametrize("kind", [*REGRESSORS, models.KernelAutoregressor])
def test_a_missing_target_is_refused_by_name(kind, missing):
    with pytest.raises(ValueError, match=r"^y|got None"):
        kind().learn_one(x={"a": 1}, y=missing)


@MISSING
def test_a_missing_flag_means_not_censored(missing):
    def answers(flag):
        curve, load = models.KaplanMeier(), models.LoadForecaster(4)
        kernel = models.KernelQuantileRegressor(smoothing=0)
        for value in [1.0, 2.0, 3.0] * 20:
            curve.update(value, value == 2 and flag)
            load.learn_one(value, {"censored": value == 2 and flag}, value == 2 and flag)
            kernel.learn_one({}, value, censored=value == 2 and flag)
        load.learn_many([2.0], censored=flag)
        kernel.learn_many([{}], [2.0], censored=flag)
        return curve.survival(2), load.forecast_quantiles(4), kernel.cdf_one({}, 2)

    for found, plain, censored in zip(answers(missing), answers(False), answers(True), strict=True):
        assert found == plain != censored


def test_the_autoregressor_takes_rows_and_frames_as_features():
    X = pd.DataFrame({"open": pd.array([0, 1, None, 1] * 10, "Int64")})
    model = models.KernelAutoregressor()
    for (_, x), y in zip(X.iterrows(), [1.0, 5.0, 2.0, 6.0] * 10, strict=True):
        model.learn_one(y, x)
    assert model.forecast(4, X[:4]) == [1, 5, 2, 6]


def test_fields_take_pandas_missing_values():
    field = models.EllipticalField.from_sites([0, 1, 0.4], models.Student(3))
    seen = pd.Series([None, 0.5], dtype="Float64")
    assert field.quantile(seen, 0.9) == field.quantile([None, 0.5], 0.9)
    grid = pd.DataFrame([[2.0, 2.0], [None, 2.0]], dtype="Float64")
    model = models.SpatialQuantileRegressor()
    model.learn_field(grid)
    assert model.predict_field(grid)[1, 0] == 2


def test_a_metric_takes_a_row_of_quantiles():
    metric = models.Pinball(0.9)
    metric.update(3, pd.Series({0.5: 1.0, 0.9: 2.0}))
    assert metric.get() == pytest.approx(0.9)
