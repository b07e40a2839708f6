"""Scores the energy, trough and peak records: `python -m benchmarks.daily --data FOLDER`."""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

from metercast.stream.common.options import from_keywords
from metercast.stream.common.settings import DEFAULT_LEVELS, Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.results import DAILY_KINDS, Result
from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.job.weather_source import open_weather

ZONES = {
    "london_homes": "Europe/London",
    "ucsd_buildings": "America/Los_Angeles",
    "iowa_transformers": "America/Chicago",
    "victoria": "Australia/Melbourne",
    "sydney_solar": "Etc/GMT-10",
    "wpd_substation": "Europe/London",
}
FIGURES = {"energy": np.sum, "trough": np.min, "peak": np.max}
LEVELS = np.array(DEFAULT_LEVELS)
UNSCORED_DAYS, BASELINE_DAYS = 60, 28


def replay(folder: Path, name: str, options: dict[str, str]) -> list[Result]:
    fixed = {"tz": ZONES[name], "emit": "day", "horizon": "1", "daily": ",".join(FIGURES)}
    weather_file = folder / f"{name}_weather.csv.gz"
    source = str(weather_file) if weather_file.exists() else None
    weather = open_weather(source, None, ReadOptions(ZONES[name]), lambda rejects: None)
    engine = Engine(from_keywords(Settings, fixed | options), weather)
    batches = read_files([str(folder / f"{name}.csv.gz")], ReadOptions(ZONES[name]))
    return [result for batch in batches for result in engine.process(batch)]


def days_by_meter(results: list[Result]) -> dict[tuple[str, int], list[np.ndarray]]:
    """For each figure and meter, a row for each complete day: its outcome, then its quantiles."""
    learned = np.concatenate([result.learned[["meter", "time", "value"]] for result in results])
    series = {}
    for meter in np.unique(learned["meter"]).tolist():
        own = np.sort(learned[learned["meter"] == meter], order="time")
        series[meter] = own["time"].copy(), own["value"]
    days = defaultdict(list)
    for result in results:
        fields = result.daily[["kind", "meter", "start", "end", "step", "offset"]].tolist()
        for kind, meter, start, end, step, offset in fields:
            times, values = series[meter]
            day = values[slice(*times.searchsorted([start, end]))]
            if len(day) * step == end - start:
                figure, quantiles = DAILY_KINDS[kind], result.numbers[offset:][: len(LEVELS)]
                days[figure, meter].append(np.r_[FIGURES[figure](day), quantiles])
    return days


def score(days: np.ndarray) -> tuple[float, float]:
    """The coverage of the 90 % band, and the pinball loss relative to the last 28 days'."""
    recent = np.lib.stride_tricks.sliding_window_view(days[:-1, 0], BASELINE_DAYS)
    baseline = np.quantile(recent[UNSCORED_DAYS - BASELINE_DAYS :], LEVELS, axis=1).T
    outcomes, quantiles = days[UNSCORED_DAYS:, :1].astype(np.float32), days[UNSCORED_DAYS:, 1:]
    own, other = (
        np.maximum(LEVELS * error, (LEVELS - 1) * error).mean()
        for error in (outcomes - quantiles, outcomes - baseline)
    )
    inside = (quantiles[:, :1] <= outcomes) & (outcomes <= quantiles[:, -1:])
    return inside.mean(), own / other if other else np.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the data sets")
    parser.add_argument("--sets", nargs="+", default=list(ZONES), choices=list(ZONES))
    parser.add_argument("--model", default="blend")
    parser.add_argument("--at", default="00:00")
    given = parser.parse_args()
    print("| Data |", " | ".join(f"{figure} covered | {figure} loss" for figure in FIGURES), "|")
    print("|---" * (1 + 2 * len(FIGURES)) + "|")
    for name in given.sets:
        days = days_by_meter(replay(given.data, name, {"model": given.model, "at": given.at}))
        cells = []
        for figure in FIGURES:
            meters = [v for k, v in days.items() if k[0] == figure and len(v) > UNSCORED_DAYS]
            coverage, loss = np.nanmean([score(np.array(meter)) for meter in meters], axis=0)
            cells.append(f"{100 * coverage:.1f} % | {loss:.2f}")
        print(f"| `{name}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
