"""LoadForecaster on three tasks of fev-bench and on GEFCom2014, beside the published results."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.accuracy.markdown import table
from benchmarks.accuracy.options import Options
from benchmarks.accuracy.scoring import pinball
from metercast.models import LoadForecaster
from metercast.models.load import layout

WINDOWS = 20
VARIANTS = {"No long memory": layout.NO_MEMORY, "a = 0": layout.FIXED_BANDWIDTH}
METHOD = (
    "One model for each series learns every reading once and in order, with US holidays, and "
    "forecasts each window from its start. The loss is fev-bench's weighted quantile loss over the "
    f"last {WINDOWS} windows, or for GEFCom2014 the mean pinball loss over the months of 2011. "
    "Coverage is that of the 10-90 % band. Published models that were trained on a task's data are "
    "not ranked. The last columns give the loss with one part of the model switched off."
)


class Task(NamedTuple):
    name: str
    loads: pd.DataFrame  # a column for each series
    temperature: pd.Series | None
    period: int
    edges: list[int]  # the rows at which the windows start, and the end of the last one
    levels: np.ndarray
    loss: Callable[[np.ndarray, np.ndarray, np.ndarray], float]  # of one window, over all series
    published: pd.Series  # the loss of each ranked model


def _weighted_quantile_loss(truth: np.ndarray, quantiles: np.ndarray, levels: np.ndarray) -> float:
    known = np.isfinite(truth)
    return 2 * pinball(truth[known], quantiles[known], levels) / np.abs(truth[known]).mean()


def tasks(folder: Path) -> list[Task]:
    ercot, gfc, gef = (
        pd.read_csv(folder / f"{name}.csv.gz", index_col=0, parse_dates=True)
        for name in ("ercot", "gfc14", "gef14l")
    )
    scores = pd.read_csv(folder / "published.csv")

    def fev(name: str, key: str, loads: pd.DataFrame, period: int, days: int) -> Task:
        edges = [len(loads) - back * days * period for back in range(WINDOWS, -1, -1)]
        ranked = scores[(scores.task == key) & (scores.metric == "WQL") & (scores.leak == 0)]
        deciles, published = np.arange(1, 10) / 10, ranked.set_index("model").value
        return Task(name, loads, None, period, edges, deciles, _weighted_quantile_loss, published)

    months = gef.index.searchsorted(pd.date_range("2011", "2012", freq="MS")).tolist()
    places = scores[scores.task.str.startswith("gef14l") & (scores.model != "benchmark")]
    by_place = places.groupby("model").value.mean()
    return [
        fev("ercot_hourly", "fev/ercot_1H", ercot, 24, 7),
        fev("ercot_daily", "fev/ercot_1D", ercot.resample("D").mean(), 1, 28),
        fev("gfc14", "fev/proenfo_gfc14", gfc[["load"]], 24, 7)._replace(temperature=gfc.temp_load),
        Task(
            "gefcom2014",
            gef[["load"]],
            None,
            24,
            months,
            np.arange(1, 100) / 100,
            pinball,
            by_place,
        ),
    ]


def _forecasts(task: Task, values: list[float], without: int) -> np.ndarray:
    """Return one series' quantiles as [row of a window, level], for all windows in turn."""
    model, made = LoadForecaster(task.period, "US"), []
    layout.header(model._buffer)["without"] = without
    features = [{"timestamp": moment} for moment in task.loads.index.to_pydatetime()]
    for x, degrees in zip(
        features, () if task.temperature is None else task.temperature, strict=False
    ):
        x["temperature"] = degrees
    for start, end in pairwise([0, *task.edges]):
        if start:
            bands = model.forecast_quantiles(end - start, task.levels, features[start:end])
            made.append(np.transpose(list(bands.values())))
        for value, x in zip(values[start:end], features[start:end], strict=True):
            model.learn_one(value, x)
    return np.concatenate(made)


def evaluate(task: Task, without: int = 0) -> tuple[float, float]:
    """Return the mean loss over the windows, and the coverage of the 10-90 % band."""
    first = task.edges[0]
    truth = task.loads.to_numpy()[first : task.edges[-1]]
    made = np.stack([_forecasts(task, task.loads[n].tolist(), without) for n in task.loads], axis=1)
    windows = [slice(start - first, end - first) for start, end in pairwise(task.edges)]
    loss = np.mean([task.loss(truth[rows], made[rows], task.levels) for rows in windows])
    low, high = (made[..., task.levels.tolist().index(level)] for level in (0.1, 0.9))
    return float(loss), float(((low <= truth) & (truth <= high)).mean())


def run(options: Options) -> str:
    assert options.tasks is not None
    rows = []
    for task in tasks(options.tasks):
        (loss, coverage), others = evaluate(task), task.published
        rank = f"{(others < loss).sum() + 1} of {len(others) + 1}"
        best = f"{others.min():.3g} ({others.idxmin()})"
        ablated = [f"{evaluate(task, without)[0]:.4g}" for without in VARIANTS.values()]
        rows.append([task.name, f"{loss:.4g}", f"{coverage:.3f}", rank, best, *ablated])
    header = ["Task", "Loss", "Coverage", "Rank", "Best published", *VARIANTS]
    return "\n\n".join([METHOD, table(header, rows)])
