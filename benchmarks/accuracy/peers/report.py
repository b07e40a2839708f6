"""metercast beside its peers, day ahead, on identical origins."""

from importlib.metadata import version

import numpy as np

from benchmarks.accuracy import replay, scoring
from benchmarks.accuracy.data import Dataset
from benchmarks.accuracy.markdown import table
from benchmarks.accuracy.options import Options
from benchmarks.accuracy.peers import cache, point
from benchmarks.accuracy.peers.split import DEFAULT_MONTHS, TUNING_DAYS, Split, seasonal_split
from benchmarks.accuracy.scoring import LEVELS, Forecasts

METHOD = f"""\
Every model forecasts the same 48 half hours from the same local midnights, in months spread \
over the set's last year; days when the clocks change are left out. All but HoltWinters, \
which takes no inputs, get the temperature. LightGBM gets the irradiance too, where a set has it. \
None gets holidays. metercast runs its defaults, \
which were developed on these sets. Each peer's settings come from a small search for each set on \
the {TUNING_DAYS} days before the first test month.

- LightGBM: one model a level for all meters, scaled by meter, refitted before each test month on \
all earlier data. Features: lags, rolling means and quantiles of the slot, the calendar, the \
weather and its smoothings. The search covers the starting point, the size and number of \
trees, and a widening of the bands.
- MSTL is refitted at every origin on the last five weeks, less a regression on temperature. \
SNARIMAX and HoltWinters learn every reading from four months before their first forecast. These \
three are tuned by absolute error on at most {point.TUNING_METERS} meters. Their quantiles come \
from their own errors at the same lead ±{point.ERROR_REACH} in the last {point.ERROR_DAYS} days; \
MSTL, which is slow, has fewer: from the test origins and a sample of the four weeks before.
- MAE is that of the median, in the data's unit. CPU includes the search."""


def _at(forecasts: Forecasts, wanted: np.ndarray) -> np.ndarray:
    """The quantiles for the `wanted` days × slots, NaN for a day that has no forecast."""
    starts = forecasts.index[:: wanted.shape[1]].tolist()
    days = dict(zip(starts, forecasts.quantiles.reshape(len(starts), -1, len(LEVELS)), strict=True))
    absent = np.full((wanted.shape[1], len(LEVELS)), np.nan)
    return np.stack([days.get(start, absent) for start in wanted[:, 0].tolist()])


def _score(data: Dataset, split: Split, quantiles: np.ndarray) -> scoring.Score:
    index = data.cells[split.test].ravel()
    return scoring.score(
        data.values, [Forecasts(index, meter.reshape(len(index), -1)) for meter in quantiles]
    )


def _cells(score: scoring.Score) -> list[str]:
    return [f"{score.ratio:.3f}", f"{score.mae:.4g}", f"{score.coverage:.3f}"]


def _chosen(options: Options) -> list[cache.Peer]:
    return [peer for peer in cache.PEERS if not options.peers or peer.name in options.peers]


def _section(whole: Dataset, options: Options) -> str:
    data = whole.subsample(options.homes)
    split = seasonal_split(data, options.months or DEFAULT_MONTHS[data.source.name])
    ours = np.stack([_at(meter, data.cells[split.test]) for meter in replay.day_ahead(data)[0]])
    score = _score(data, split, ours)
    rows = [["metercast", *_cells(score), "defaults", ""]]
    for peer in _chosen(options):
        quantiles, chosen, seconds = cache.outcome(peer, data, split, options.cache)
        rows.append([peer.name, *_cells(_score(data, split, quantiles)), chosen, f"{seconds:.0f}"])
    months = ", ".join(str(data.dates[days[0]].astype("M8[M]")) for days in split.months)
    sample = (
        f"Meters: {len(data.names)} of {len(whole.names)}. Origins: {len(split.test)} a meter, "
        f"every day in {months}. "
        f"Outcomes: {score.outcomes:,}."
    )
    header = ["Model", "Ratio", "MAE", "Coverage", "Settings", "CPU, s"]
    return "\n\n".join([f"### {data.source.name}", sample, table(header, rows)])


def run(options: Options) -> str:
    libraries = dict.fromkeys(peer.library for peer in _chosen(options))
    versions = ", ".join(f"{library} {version(library)}" for library in libraries)
    sets = [whole for whole in options.datasets() if whole.source.name in DEFAULT_MONTHS]
    sections = [_section(whole, options) for whole in sets]
    return "\n\n".join([scoring.METHOD, METHOD, f"Versions: {versions}.", *sections])
