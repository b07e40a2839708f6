"""A group of meters as one feeder, through the real engine."""

from dataclasses import dataclass, field

import numpy as np

from benchmarks.feeders.networks import MeterGroup
from metercast.stream.common.alert_options import AlertOptions
from metercast.stream.common.readings import Origin, Readings
from metercast.stream.common.settings import DEFAULT_LEVELS, Emit, Settings
from metercast.stream.common.sites import Site
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.feeders.feeder_records import (
    Alert,
    AlertState,
    AlertType,
    Estimate,
    Outlook,
)

LEVELS = (0.001, 0.01, *DEFAULT_LEVELS, 0.99, 0.999)
BAND = slice(2, -2)  # the default levels among them


@dataclass
class Replay:
    """Tables are [..., time] or [..., time, level], with NaN where there is no record."""

    group: MeterGroup
    total: np.ndarray  # the feeder's forecast from the midnight before
    chance: np.ndarray  # of an overload, likewise
    any_chance: np.ndarray  # of one in the day that starts then
    own: np.ndarray  # each meter's forecast
    estimated: np.ndarray
    alerts: list[Alert] = field(default_factory=list)

    def episodes(self, kind: AlertType) -> list[tuple[str | None, int, int]]:
        """Each alert's meter, and the indices of its beginning and its end."""
        began, ended = {}, []
        for alert in self.alerts:
            if alert.type is kind:
                at = self.group.index_of(alert.start.timestamp())
                if alert.state is AlertState.RAISED:
                    began[alert.meter] = at
                else:
                    ended.append((alert.meter, began.pop(alert.meter), at))
        return ended + [(meter, at, len(self.group.times)) for meter, at in began.items()]


def replay(
    group: MeterGroup,
    values: np.ndarray | None = None,
    limit_kw: float | None = None,
    alerts: AlertOptions | None = None,
) -> Replay:
    """Run `--emit day` without weather, on these values in place of the group's if given."""
    settings = Settings(Emit.DAY, levels=LEVELS, zone=group.zone, alerts=alerts or AlertOptions())
    engine = Engine(settings, sites=dict.fromkeys(group.names, Site("f", feeder_limit_kw=limit_kw)))
    end, period = len(group.times), group.period
    shape = (len(group.names), end + 2 * period, len(LEVELS))
    own, estimated = np.full((2, *shape), np.nan, np.float32)
    total, (chance, any_chance) = np.full(shape[1:], np.nan), np.full((2, shape[1]), np.nan)
    raised = []
    batch = readings(group.names, group.times, group.values if values is None else values)
    for result in engine.process(batch):
        for row, forecast in enumerate(result.forecasts):
            meter = group.names.index(result.names[forecast["meter"]])
            own[meter, group.index_of(forecast["start"]) :][:period] = result.paths(row)[0].T
        for record in result.feeder_records:
            at = group.index_of(record.start.timestamp())
            if isinstance(record, Outlook):
                total[at : at + period] = np.transpose(list(record.quantiles.values()))
                chance[at : at + period] = record.overload_probability
                any_chance[at] = record.any_overload_probability
            elif isinstance(record, Estimate):
                estimated[group.names.index(record.meter), at] = list(record.quantiles.values())
            else:
                raised.append(record)
    tables = total[:end], chance[:end], any_chance[:end], own[:, :end], estimated[:, :end]
    return Replay(group, *tables, raised)


def readings(names: list[str], times: np.ndarray, values: np.ndarray) -> Readings:
    """A table [meter, time] in time order, without its NaNs."""
    when, meter = np.nonzero(np.isfinite(values.T))
    return Readings(
        origin=Origin("benchmark"),
        names=names,
        meter=meter.astype(np.int32),
        time=times[when],
        value=values[meter, when],
        censored=np.zeros(len(when), bool),
        temperature=np.full(len(when), np.nan, np.float32),
        place=np.arange(len(when)),
    )
