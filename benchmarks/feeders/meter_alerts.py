"""How often members' alerts come on the data as it is, and how many planted faults they find."""

import numpy as np

from benchmarks.feeders.feeder_replay import Replay, replay
from benchmarks.feeders.networks import MeterGroup
from metercast.stream.common.zones import HOUR
from metercast.stream.engine.feeders.feeder_records import AlertType

HEAD = ["Type", "Alerts", "A meter and year", "Planted faults found", "Median delay"]
_DAYS_APART = 3
_PLANTED = {
    AlertType.OUTSIDE_BAND: lambda values: values + 1.0,  # a heater of 2 kW left on
    AlertType.STUCK: lambda values: np.full(len(values), values[0]),
    AlertType.SILENT: lambda values: values * np.nan,
}


def meter_rows(wholes: list[Replay]) -> list[list[str]]:
    groups = [whole.group for whole in wholes]
    years = sum(np.isfinite(group.values).sum() / group.period for group in groups) / 365
    planted, rows = [_plant(group) for group in groups], []
    for kind in _PLANTED:
        count = sum(len(whole.episodes(kind)) for whole in wholes)
        hours = np.concatenate([each[kind] for each in planted])
        caught, delay = f"{np.isfinite(hours).sum()} of {len(hours)}", f"{np.nanmedian(hours):g} h"
        rows.append([f"`{kind}`", f"{count}", f"{count / years:.2f}", caught, delay])
    return rows


def _plant(group: MeterGroup) -> dict[AlertType, list[float]]:
    """The hours until the alert of each fault, which lasts a day; NaN if none came in that time."""
    values, kinds, faults, day = group.values.copy(), list(_PLANTED), [], group.period
    starts = range(30 * day, len(group.times) - 2 * day, _DAYS_APART * day + 7)
    for number, start in enumerate(starts):
        meter, kind = number % len(values), kinds[number % len(kinds)]
        span = values[meter, start : start + day]
        if np.isfinite(span).all():
            span[:] = _PLANTED[kind](span)
            faults.append((kind, group.names[meter], start))
    found = replay(group, values)
    hours: dict[AlertType, list[float]] = {kind: [] for kind in kinds}
    for kind, name, start in faults:
        delays = [at - start for meter, at, _ in found.episodes(kind) if meter == name]
        first = min((delay for delay in delays if 0 < delay <= day), default=np.nan)
        hours[kind].append(first * group.step / HOUR)
    return hours
