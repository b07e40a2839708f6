"""The line that tells the user how a source was understood."""

import logging
from collections.abc import Iterator

import numpy as np

from metercast.stream.common.intervals import nominal_spacing
from metercast.stream.common.settings import SHORTEST_INTERVAL
from metercast.stream.inputs.normalise.normaliser import is_on_change, is_plain
from metercast.stream.inputs.normalise.sample_grid import DEFAULT_STEP
from metercast.stream.inputs.parsing.read_options import ReadOptions, Values
from metercast.stream.inputs.parsing.samples import Samples

log = logging.getLogger(__name__)

_VALUES = {
    Values.ENERGY: "energy per interval",
    Values.POWER: "mean power",
    Values.REGISTER: "cumulative register",
}


def announcing(
    batches: Iterator[Samples], options: ReadOptions, surveyed: bool, said: set[str]
) -> Iterator[Samples]:
    """Log the line at the first rows, unless another source was understood in the same way."""
    for samples in batches:
        if len(samples.rows):
            if (line := describe(samples, options, surveyed)) not in said:
                said.add(line)
                log.info("%s: %s", samples.rows.origin.name, line)
            yield samples
            break
        yield samples
    yield from batches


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
        return f"rows {_duration(spacing)} apart, which only --values energy sums on a pipe"
    apart = f", rows {_duration(spacing)} apart" if spacing not in (0, step) else ""
    return f"interval {_duration(step)}{apart}"


def _duration(seconds: int) -> str:
    units = ((86_400, "d"), (3600, "h"), (60, "m"), (1, "s"))
    return next(f"{seconds // size}{unit}" for size, unit in units if seconds % size == 0)
