"""Starts a feeder from the history in its meters' models, so that it need not warm up again."""

from collections import Counter

import numpy as np

from metercast.models.feeder.bfloat import shorten_all
from metercast.stream.engine.feeders.feeder import Feeder
from metercast.stream.engine.feeders.feeder_grid import interval_at
from metercast.stream.engine.feeders.feeder_set import FeederSet
from metercast.stream.engine.meters.meter_index import MeterIndex
from metercast.stream.engine.meters.model_store import ModelStore


def rebuild(
    meter_index: MeterIndex, models: ModelStore, feeder_set: FeederSet, name: str
) -> Feeder | None:
    """From the members with the commonest interval. None if no member has a model."""
    slots = meter_index.look_up(feeder_set.layouts[name].members)
    held = np.flatnonzero(slots >= 0)
    grids = meter_index.grids[slots[held]]
    if not (steps := Counter(filter(None, grids["step"].tolist()))):
        return None
    step = steps.most_common(1)[0][0]
    held, lasts = held[grids["step"] == step], grids["last"][grids["step"] == step]
    feeder = feeder_set.begin(name, int(np.sort(lasts)[len(lasts) // 2]), step)
    header, tables, kept = feeder.header, feeder.tables, len(feeder.tables.revised)
    feeder.move_to(header.due + 1)
    positions = header.position - np.arange(kept)
    days, places = np.divmod(positions, header.period)
    for index, last in zip(held.tolist(), lasts.tolist(), strict=True):
        history = models.history(int(slots[index]))
        ages, oldest = history.today - days, history.values.shape[1] - 1
        values = history.values[places, ages.clip(0, oldest)]
        known = np.where((ages >= 0) & (ages <= oldest), values, np.nan)
        tables.history[index, positions % kept] = shorten_all(known)
        tables.members[index].step = step
        tables.members[index].end = min(interval_at(tables, last) + 1, header.due)
    feeder.recount()
    tables.revised[:], header.oldest_revised = True, header.due - kept
    feeder_set.relearn(feeder)
    return feeder
