"""Draws a table of forecasts."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from metercast._frames import as_arrow
from metercast._functions import read
from metercast.stream.backtest.charts import draw_bands, label_times
from metercast.stream.common.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HISTORY_HORIZONS = 2


def plot(
    forecasts: Any, readings: Any = None, *, meter: Any = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw one meter's or one feeder's latest forecast, with its bands.

    Parameters
    ----------
    forecasts
        A frame of `load` or `feeder` records, as `forecast` returns it.
    readings
        A path or a frame of readings. Those around the forecast are drawn as a black line.
    meter
        The name of the meter or the feeder. The default is the first one in `forecasts`.
    ax
        The matplotlib axes to draw on. The default is those of a new figure.
    """
    table = as_arrow(forecasts, "forecasts")
    if not {"start", "timestamp"} <= set(table.schema.names) or not len(table):
        raise InputError("plot takes a frame with load or feeder forecasts")
    key = "meter" if "meter" in table.schema.names else "feeder"
    name = str(table[key][0].as_py() if meter is None else meter)
    table = _rows_of(table, key, name, "forecasts")
    table = table.filter(pc.equal(table["start"], pc.max(table["start"])))
    zone = getattr(table["timestamp"].type, "tz", None) or "UTC"
    times = _seconds(table)
    levels = {
        float(title[1:]): table[title].to_numpy()
        for title in table.schema.names
        if re.fullmatch(r"q\d[\d.e-]*", title)
    }

    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(10, 3.6), layout="constrained")
    draw_bands(ax, times, levels)
    ax.plot(times, table["mean"].to_numpy(), color="#c98500", lw=1, label="Mean")
    if readings is not None:
        own = _rows_of(as_arrow(read(readings, tz=zone), "readings"), "meter", name, "readings")
        span = max(times[-1] - times[0], np.timedelta64(1, "D"))
        near = (_seconds(own) >= times[0] - _HISTORY_HORIZONS * span) & (_seconds(own) <= times[-1])
        ax.plot(
            _seconds(own)[near],
            own["value"].to_numpy()[near],
            color="#111111",
            lw=1,
            label="Actual",
        )
    label_times(ax, zone, most_ticks=10)
    ax.set(xlabel=f"Local time ({zone})", ylabel="kWh per interval")
    ax.set_title(name, loc="left", parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _rows_of(table: pa.Table, key: str, name: str, what: str) -> pa.Table:
    rows = table.filter(pc.equal(table[key].cast(pa.string()), name))
    if not len(rows):
        raise InputError(f"the {what} have no {key} named {name!r}")
    return rows


def _seconds(table: pa.Table) -> np.ndarray:
    """The stamps in UTC."""
    return table["timestamp"].to_numpy().astype("M8[s]")
