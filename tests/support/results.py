"""Engine results put together by hand, for testing what consumes them."""

import numpy as np
from msgspec.structs import replace

from metercast.stream.engine.feeders.feeder_records import (
    Alert,
    AlertState,
    AlertType,
    Estimate,
    Outlook,
    Status,
    moment,
)
from metercast.stream.engine.meters.plan import PREDICT
from metercast.stream.engine.results import LEARNED, RECORD, Result


def reading(meter, time, value, censored=False, step=1800):
    return ("reading", meter, time, value, censored, step)


def forecast(meter, start, step, quantiles):
    """`quantiles` is levels × steps."""
    return ("forecast", meter, start, step, np.asarray(quantiles, np.float32))


def outlook(feeder, start, medians=(1, 2), chances=(0, 0), limit_kw=10):
    """Half-hourly, so a median of 2 is 4 kW."""
    paths = {"0.1": [m - 1 for m in medians], "0.5": list(medians), "0.9": [m + 1 for m in medians]}
    chances = list(chances) if limit_kw else None
    return Outlook(feeder, moment(start), 1800, False, 3, 2, limit_kw, paths, chances)


def alert(kind, feeder, since, meter=None):
    at = moment(since)
    return Alert(AlertType(kind), AlertState.RAISED, feeder, at, at, "the cause", meter)


def cleared(raised):
    return replace(raised, state=AlertState.CLEARED)


def estimate(meter, feeder, start, method="kernel"):
    quantiles = {"0.1": 0.25, "0.5": 0.5, "0.9": 1.0}
    return Estimate(meter, feeder, moment(start), 1800, method, False, quantiles)


def status(*notes):
    """Of the feeder that the notes name. With an outlook come two totals and a gap."""
    ahead = next((note for note in notes if isinstance(note, Outlook)), None)
    alerts, estimates = ([n for n in notes if isinstance(n, kind)] for kind in (Alert, Estimate))
    times = int(ahead.start.timestamp()) - 1800 * np.arange(3, 0, -1) if ahead else np.zeros(0)
    totals = np.array([1.0, np.nan, 3.0])[: len(times)]
    return Status(notes[0].feeder, ahead, alerts, estimates, times, totals)


def result(events, levels, meters=1, engine=0) -> Result:
    learned, forecasts, numbers, offset = [], [], [np.zeros(0, np.float32)], 0
    for order, (kind, meter, *fields) in enumerate(events):
        if kind == "reading":
            learned.append((order, meter, *fields))
        else:
            start, step, quantiles = fields
            steps = quantiles.shape[1]
            forecasts.append((order, meter, start, 0, step, steps, offset, PREDICT, False, 0))
            numbers += [quantiles.ravel(), np.zeros(steps, np.float32), quantiles.mean(axis=0)]
            offset += quantiles.size + 2 * steps
    return Result(
        engine=engine,
        names=[f"m{index}" for index in range(meters)],
        levels=levels,
        learned=np.array(learned, LEARNED),
        records=np.array(forecasts, RECORD),
        numbers=np.concatenate(numbers),
        rejects=[],
    )
