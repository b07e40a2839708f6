"""What is kept to score one series: recent readings, open forecasts and running sums."""

from typing import NamedTuple

import numpy as np

from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import DAY

METHODS = ("metercast", "yesterday", "last_week", "last_28_days")
MODEL, YESTERDAY, LAST_WEEK, EMPIRICAL = range(4)
OUTCOMES = len(METHODS)  # the last column of `SeriesScores.leads`
PINBALL, MAE, MAE_L1, INSIDE, BELOW = range(
    5
)  # columns of `SeriesScores.sums`; BELOW has one a level

BASELINE_DAYS = 28
SPARE_DAYS = 9  # readings come up to a week late
_MOST_BYTES = 2**30

# `order` is a row's place in the replay, from 1. It tells what a forecast could have known.
PAST = np.dtype(
    [
        ("position", "i8"),
        ("time", "i8"),
        ("order", "i8"),
        ("first_order", "i8"),
        ("value", "f4"),
        ("first_value", "f4"),  # what a forecast made before a correction knew
    ]
)
OPEN = np.dtype([(name, "i8") for name in ("order", "start", "wall", "steps")])
STATE = np.dtype([(name, "i8") for name in ("step", "period", "scored_from", "forecasts")])


class SeriesScores(NamedTuple):
    """Its size is fixed: all but the sums are rings. Daily peaks are a series with a daily step."""

    state: np.ndarray  # one STATE
    past: np.ndarray  # of PAST, by wall-clock position; NaN if censored
    open: np.ndarray  # of OPEN
    paths: np.ndarray  # open forecasts × steps × (levels, then the L1-median)
    sums: np.ndarray  # methods × measures
    leads: np.ndarray  # steps × (each method's pinball loss, then OUTCOMES)
    trace_times: np.ndarray  # of the latest outcomes; 0 where there is none
    trace: np.ndarray  # for each, the latest forecast's row of `paths`, then the outcome

    @property
    def step(self) -> int:
        return int(self.state["step"][0])

    @property
    def outcomes(self) -> int:
        return int(self.leads[:, OUTCOMES].sum())


def new_book(
    step: int, steps: int, open_forecasts: int, levels: int, scored_from: int, trace_days: int
) -> SeriesScores:
    """A book for forecasts of `steps` steps. Those that start before `scored_from` are ignored."""
    size = 4 * open_forecasts * steps * (levels + 1)
    if size > _MOST_BYTES:
        raise InputError(
            f"scoring {open_forecasts:,} overlapping forecasts of {steps:,} steps takes "
            f"{size / 2**30:.1f} GiB a meter; shorten --horizon or use --emit day"
        )
    period = -(-DAY // step)
    return SeriesScores(
        state=np.array([(step, period, scored_from, 0)], STATE),
        past=np.zeros((BASELINE_DAYS + SPARE_DAYS) * period + steps, PAST),
        open=np.zeros(open_forecasts, OPEN),
        paths=np.zeros((open_forecasts, steps, levels + 1), np.float32),
        sums=np.zeros((len(METHODS), BELOW + levels)),
        leads=np.zeros((steps, OUTCOMES + 1)),
        trace_times=np.zeros(trace_days * period, np.int64),
        trace=np.zeros((trace_days * period, levels + 2), np.float32),
    )
