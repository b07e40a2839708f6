"""The line that tells the user how a source was understood."""

import logging
from dataclasses import replace

import numpy as np

from metercast.stream.common.intervals import nominal_spacing
from metercast.stream.common.readings import Origin
from metercast.stream.common.settings import SHORTEST_INTERVAL
from metercast.stream.common.wording import duration
from metercast.stream.inputs.normalise.batch_sizes import selected
from metercast.stream.inputs.normalise.normaliser import is_on_change, is_plain
from metercast.stream.inputs.normalise.sample_grid import DEFAULT_STEP
from metercast.stream.inputs.parsing.read_options import ReadOptions, Values
from metercast.stream.inputs.parsing.samples import Samples

log = logging.getLogger(__name__)

_ROWS_NEEDED = 1000
_DAILY = "; the total starts again at each midnight"
_VALUES = {
    Values.ENERGY: "energy per interval",
    Values.POWER: "mean power",
    Values.REGISTER: "cumulative register",
}


class Announcer:
    """Logs the line at a source's first rows, unless another source had the same line."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._origins: set[Origin] = set()
        self._lines: set[str] = set()

    def announce(self, samples: Samples, surveyed: bool, daily: bool = False) -> None:
        if len(samples.rows) and samples.rows.origin not in self._origins:
            self._origins.add(samples.rows.origin)
            line = describe(samples, self._options, surveyed) + _DAILY * daily
            if line not in self._lines:
                self._lines.add(line)
                log.info("%s: %s", samples.rows.origin.name, line)


def first_rows(samples: Samples) -> Samples:
    """As much of a batch as its description needs: some rows of its first meter."""
    rows = np.flatnonzero(samples.rows.meter == samples.rows.meter[0])[:_ROWS_NEEDED]
    seconds = None if samples.seconds is None else samples.seconds[rows]
    return replace(samples, rows=selected(samples.rows, rows), channel=None, seconds=seconds)


def describe(samples: Samples, options: ReadOptions, surveyed: bool) -> str:
    values = samples.channels[0].values
    gathered = surveyed or options.values is not None or not is_plain(samples)
    parts = [samples.detected, _VALUES[values], _interval(samples, options.interval, gathered)]
    if values != Values.REGISTER:
        parts.append(f"stamps at the {samples.stamps}")
    elif is_on_change(samples):
        parts.append("a total holds until it changes")
    return "; ".join(filter(None, parts))


def _interval(samples: Samples, wanted: int, gathered: bool) -> str:
    """The interval and the spacing of the rows, as the first meter shows them."""
    rows = samples.rows
    gaps = np.diff(np.unique(rows.time[rows.meter == rows.meter[0]]))
    spacing = 0 if samples.seconds is None else int(samples.seconds[0])
    if not spacing and len(gaps):
        spacing = nominal_spacing(int(np.quantile(gaps, 0.5, method="lower")))
    step = wanted or (DEFAULT_STEP if 0 < spacing < SHORTEST_INTERVAL else spacing)
    if not step:
        return "interval found for each meter"
    if 0 < spacing < step and not gathered:
        return f"rows {duration(spacing)} apart, which only --values energy sums on a pipe"
    apart = f", rows {duration(spacing)} apart" if spacing not in (0, step) else ""
    return f"interval {duration(step)}{apart}"
