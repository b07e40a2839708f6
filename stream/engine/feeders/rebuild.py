"""Gives a feeder the history in its meters' models, so that it need not warm up again."""

from collections import Counter, defaultdict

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
    feeder.move_to(feeder.header.due + 1)
    _fill_in(meter_index, models, feeder_set, feeder, held.tolist())
    return feeder


def add_history(
    meter_index: MeterIndex, models: ModelStore, feeder_set: FeederSet, meters: list[str]
) -> None:
    """Give their feeders the history of meters that have come from another engine."""
    arrivals: dict[str, list[int]] = defaultdict(list)
    for meter, slot in zip(meters, meter_index.look_up(meters).tolist(), strict=True):
        for layout, index in feeder_set.sites.layouts_of(meter):
            feeder = feeder_set.feeders.get(layout.name)
            if feeder is None or feeder.step == meter_index.grids[slot]["step"]:
                arrivals[layout.name].append(index)
    for name, members in arrivals.items():
        if feeder := feeder_set.feeders.get(name):
            _fill_in(meter_index, models, feeder_set, feeder, members)
        else:
            rebuild(meter_index, models, feeder_set, name)


def _fill_in(
    meter_index: MeterIndex,
    models: ModelStore,
    feeder_set: FeederSet,
    feeder: Feeder,
    members: list[int],
) -> None:
    """Copy the history of these members, who have the feeder's interval, and learn the totals."""
    header, tables, kept = feeder.header, feeder.tables, len(feeder.tables.revised)
    positions = header.position - np.arange(kept)
    days, places = np.divmod(positions, header.period)
    slots = meter_index.look_up([feeder.layout.members[index] for index in members])
    for index, slot in zip(members, slots.tolist(), strict=True):
        history, last = models.history(slot), int(meter_index.grids[slot]["last"])
        ages, oldest = history.today - days, history.values.shape[1] - 1
        values = history.values[places, ages.clip(0, oldest)]
        known = np.where((ages >= 0) & (ages <= oldest), values, np.nan)
        tables.history[index, positions % kept] = shorten_all(known)
        tables.members[index].step = feeder.step
        tables.members[index].end = min(interval_at(tables, last) + 1, header.due)
    feeder.recount()
    tables.revised[:], header.oldest_revised = True, header.due - kept
    feeder_set.relearn(feeder)
