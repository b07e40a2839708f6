"""What the accidents of a live feed, and a change of interval, cost the day-ahead forecast."""

from dataclasses import replace

import numpy as np

from benchmarks import accidents
from benchmarks.accuracy import replay
from benchmarks.accuracy.data import DAY, Dataset
from benchmarks.accuracy.markdown import table
from benchmarks.accuracy.options import Options
from benchmarks.accuracy.replay import Variant
from benchmarks.accuracy.scoring import pinball, score

ACCIDENTS = {
    "Each day newest first": accidents.newest_first,
    "Each day shuffled": accidents.shuffled,
    "One day in ten shuffled": accidents.some_days_shuffled,
    "Stamps a year ahead": accidents.stamped_ahead(365),
    "Stamps a month ahead": accidents.stamped_ahead(30),
    "Stamps ten days ahead": accidents.stamped_ahead(10),
    "Stamps a day ahead": accidents.stamped_ahead(1),
    "Stamps ten days behind": accidents.stamped_ahead(-10),
    "Every other reading lost": accidents.every_other_lost,
    "2 % lost, in order": accidents.lost,
    "2 % lost, newest first": accidents.together(accidents.lost, accidents.newest_first),
    "2 % lost, shuffled, 2 % repeated": accidents.together(
        accidents.lost, accidents.shuffled, accidents.repeated
    ),
}
DAYS_AFTER_CHANGE = 60
METHOD = (
    "The readings go to the engine in the order of their arrival, with no option but the zone. "
    "Cells give the change of the day-ahead ratio from that of the readings in order. Every "
    "forecast counts, even one that a later forecast replaces. Wrong stamps come one to three in "
    "a row, and every other reading is lost 12 to 30 times in a row, each about once a month. In "
    "the last two rows the interval changes when four fifths of the set have passed, and the loss "
    f"of the next {DAYS_AFTER_CHANGE} days is compared with that of a meter that always had the "
    "new interval."
)


def _ratio(data: Dataset, accident: accidents.Accident | None = None) -> float:
    loads, _ = replay.day_ahead(data, Variant(weather=False, accident=accident))
    return score(data.values, loads, data.slots).ratio


def _doubled(data: Dataset) -> Dataset:
    """The same set at twice its interval."""
    pairs = len(data.times) // 2
    values = data.values[:, : 2 * pairs].reshape(len(data.names), pairs, 2).sum(axis=2)
    source = replace(data.source, step=2 * data.source.step)
    return replace(data, source=source, times=data.times[: 2 * pairs : 2], values=values)


def _cost_of_change(before: Dataset, after: Dataset) -> float:
    change = after.times[4 * len(after.times) // 5] // DAY * DAY
    earlier = iter(before.values)

    def changed(rows: np.ndarray, chance: np.random.Generator) -> np.ndarray:
        old = accidents.rows_of(before.times, next(earlier))
        old = old[np.isfinite(old["value"]) & (old["time"] < change)]
        return np.concatenate([old, rows[rows["time"] >= change]])

    losses = []
    for accident in (changed, None):
        variant = Variant(weather=False, accident=accident, since=change + DAY)
        for values, made in zip(after.values, replay.day_ahead(after, variant)[0], strict=True):
            index = made.index[: DAYS_AFTER_CHANGE * after.slots]
            known = np.flatnonzero(np.isfinite(values[index]))
            losses.append(pinball(values[index[known]], made.quantiles[known]) if len(known) else 1)
    with_change, without = np.reshape(losses, (2, -1))
    return float(np.mean(with_change / without)) - 1


def run(options: Options) -> str:
    columns = []
    for data in options.datasets():
        in_order, doubled = _ratio(data), _doubled(data)
        costs = [_ratio(data, accident) / in_order - 1 for accident in ACCIDENTS.values()]
        costs += [_cost_of_change(data, doubled), _cost_of_change(doubled, data)]
        columns.append([f"{100 * cost:+.2f} %" for cost in costs])
    names = [*ACCIDENTS, "The interval doubles", "The interval halves"]
    rows = zip(names, *columns, strict=True)
    return "\n\n".join([METHOD, table(["Accident", *options.sets], rows)])
