"""Starts a feeder from the history in its meters' models, so that it need not warm up again."""

from collections import Counter

import numpy as np

from metercast.models.load.layout import COLUMNS, header, tables
from metercast.stream.engine.feeders.feeder import Feeder
from metercast.stream.engine.feeders.feeder_set import FeederSet
from metercast.stream.engine.meters.meter_index import MeterIndex
from metercast.stream.engine.meters.model_store import ModelStore


def rebuild(
    meter_index: MeterIndex, models: ModelStore, feeder_set: FeederSet, name: str
) -> Feeder | None:
    """From the members with the commonest interval. None if no member has a model."""
    slots = meter_index.look_up(feeder_set.layouts[name].members)
    held = np.flatnonzero(slots >= 0)
    tracks = meter_index.tracks[slots[held]]
    if not (steps := Counter(filter(None, tracks["step"].tolist()))):
        return None
    step = steps.most_common(1)[0][0]
    held, lasts = held[tracks["step"] == step], tracks["last"][tracks["step"] == step]
    feeder = feeder_set.begin(name, int(np.sort(lasts)[len(lasts) // 2]), step)
    grid, history, closing = feeder.grid, feeder.history, feeder.closing
    history.due += 1
    closed = range(history.due - history.kept, history.due)
    days, places = np.divmod(grid.position(np.array(closed)), grid.period)
    for index, last in zip(held.tolist(), lasts.tolist(), strict=True):
        buffer = models.buffer(int(slots[index]))
        assert buffer is not None
        ages = header(buffer)["today"] - days
        values = tables(buffer)["values"][places, ages.clip(0, COLUMNS - 1)]
        history.fill(index, np.where((ages >= 0) & (ages < COLUMNS), values, np.nan))
        feeder.members[index].state.step = feeder.steps[index] = step
        closing.ends[index] = min(grid.place(last) + 1, history.due)
    closing.recount(history.due)
    feeder.total.refresh_profiles()
    feeder.total.learn(closed)
    feeder.total.settle()
    feeder_set.changed.add(name)
    return feeder
