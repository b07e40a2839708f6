"""How often alerts come on the data as it is, and how many planted faults they find."""

import numpy as np

from benchmarks.accuracy.data import SLOTS, STEP, Dataset
from benchmarks.feeders.replay import Replay, index_of, replay
from benchmarks.feeders.totals import SCORED
from metercast.stream.engine.feeders.feeder_records import AlertState, AlertType

_FAULT_DAYS, _DAYS_APART = 1, 3
_PLANTED = {
    AlertType.OUTSIDE_BAND: lambda values: values + 1.0,  # a heater of 2 kW left on
    AlertType.STUCK: lambda values: np.full(len(values), values[0]),
    AlertType.SILENT: lambda values: values * np.nan,
}


def episodes(data: Dataset, found: Replay, kind: AlertType) -> list[tuple[str | None, int, int]]:
    """Each alert's meter, and the indices of its beginning and its end."""
    began, ended = {}, []
    for alert in found.alerts:
        if alert.type is kind:
            at = index_of(data, alert.start.timestamp())
            if alert.state is AlertState.RAISED:
                began[alert.meter] = at
            else:
                ended.append((alert.meter, began.pop(alert.meter), at))
    return ended + [(meter, at, len(data.times)) for meter, at in began.items()]


def overload_row(label: str, data: Dataset, share: float) -> list[str]:
    """The limit is the load that the feeder exceeded in this share of its intervals."""
    truth = data.values.sum(axis=0)
    limit = float(np.nanquantile(truth[SCORED], 1 - share))
    found = replay(data, data.values, limit * 3600 / STEP)
    known = np.isfinite(truth + found.chance)
    known[: SCORED.start] = False
    over, warned, raised, false = known & (truth > limit), np.zeros(len(truth), bool), 0, 0
    for _, first, stop in episodes(data, found, AlertType.OVERLOAD):
        warned[first:stop] = True
        if known[first:stop].any():
            raised, false = raised + 1, false + (not over[first:stop].any())
    return [
        label,
        f"{100 * share:g} %",
        f"{100 * found.chance[known].mean():.2f} %",
        f"{raised}",
        f"{false}",
        f"{100 * warned[known].mean():.0f} %",
        f"{warned[over].sum()} of {over.sum()}",
    ]


def meter_rows(sets: list[Dataset], wholes: list[Replay]) -> list[list[str]]:
    years = sum(np.isfinite(data.values).sum() for data in sets) / SLOTS / 365
    planted = [_plant(data) for data in sets]
    rows = []
    for kind in _PLANTED:
        count = sum(len(episodes(*pair, kind)) for pair in zip(sets, wholes, strict=True))
        delays = np.concatenate([each[kind] for each in planted])
        caught = f"{np.isfinite(delays).sum()} of {len(delays)}"
        hours = f"{np.nanmedian(delays) * STEP / 3600:g} h"
        rows.append([f"`{kind}`", f"{count}", f"{count / years:.2f}", caught, hours])
    return rows


def _plant(data: Dataset) -> dict[AlertType, list[float]]:
    """The intervals until each fault's alert; NaN if none came while it lasted."""
    values, kinds, faults = data.values.copy(), list(_PLANTED), []
    starts = range(30 * SLOTS, len(data.times) - 2 * SLOTS, _DAYS_APART * SLOTS + 7)
    for number, start in enumerate(starts):
        meter, kind = number % len(values), kinds[number % len(kinds)]
        span = values[meter, start : start + _FAULT_DAYS * SLOTS]
        if np.isfinite(span).all():
            span[:] = _PLANTED[kind](span)
            faults.append((kind, data.names[meter], start, start + len(span)))
    found = replay(data, values)
    delays: dict[AlertType, list[float]] = {kind: [] for kind in kinds}
    for kind, name, start, stop in faults:
        times = [at for meter, at, _ in episodes(data, found, kind) if meter == name]
        delays[kind].append(min((at - start for at in times if start < at <= stop), default=np.nan))
    return delays
