"""The report's charts, as SVG. No text from the input is drawn: names go in the page's HTML."""

import io
import re
from datetime import datetime
from zoneinfo import ZoneInfo

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metercast.stream.backtest.meter_scores import SeriesScores
from metercast.stream.backtest.score_tables import LABELS, duration
from metercast.stream.backtest.summary import Leads, Section
from metercast.stream.common.settings import DAY

WIDE, NARROW = (9.6, 3.0), (3.9, 3.0)  # inches
_BLUE = "#0b63b6"
_COLOURS = dict(
    zip(LABELS, (_BLUE, "#1a8f5c", "#1a8f5c", "#c98500", "#a8508f", "#555555"), strict=True)
)
_BAND_COLOURS = ("#d3e4f5", "#aecdec", "#84b3e1")
_UNITS = {
    "peak": "Peak, kWh per interval",
    "energy": "kWh per day",
    "trough": "Trough, kWh per interval",
}


def fan(
    series: SeriesScores, name: str, levels: tuple[float, ...], zone: str, size: tuple[float, float]
) -> str:
    """The latest outcomes over their forecasts. A narrow chart shows fewer days."""
    daily = name != "load"
    span = len(series.trace) * series.step if size == WIDE else (30 if daily else 2) * DAY
    order = np.argsort(series.trace_times)
    order = order[series.trace_times[order] > max(series.trace_times.max() - span, 0)]
    times, rows = series.trace_times[order], series.trace[order]
    # Each value is drawn across its interval, and a NaN breaks the lines at a gap.
    gaps = 2 * np.flatnonzero(np.diff(times) > 1.5 * series.step) + 2
    edges = np.column_stack([times, times + series.step]).ravel()
    x = np.insert(edges, gaps, edges[gaps - 1]).astype("M8[s]")
    y = np.insert(rows.repeat(2, axis=0), gaps, np.nan, axis=0).T

    axes = _axes(size)
    draw_bands(axes, x, dict(zip(levels, y[:-1], strict=True)))
    axes.plot(x, y[-1], color="#111111", lw=1, label="Actual")
    clock = "UTC" if daily else zone  # the times of daily figures are local already
    label_times(axes, clock, most_ticks=10 if size == WIDE else 6)
    years = sorted(
        {str(datetime.fromtimestamp(int(time), ZoneInfo(clock)).year) for time in times[[0, -1]]}
    )
    axes.set_xlabel(f"Local {'day' if daily else 'time'} ({zone}), {'–'.join(years)}")
    axes.set_ylabel(_UNITS.get(name, f"kWh per {duration(series.step)}"))
    return _svg(axes)


def draw_bands(axes: Axes, times: np.ndarray, quantiles: dict[float, np.ndarray]) -> None:
    """Up to three bands between pairs of levels, and the median."""
    levels, pairs = list(quantiles), len(quantiles) // 2
    chosen = np.unique(np.linspace(0, pairs - 1, min(pairs, len(_BAND_COLOURS)), dtype=int))
    for colour, k in zip(_BAND_COLOURS, chosen, strict=False):
        low, high = levels[k], levels[-1 - k]
        label = f"{100 * low:g}–{100 * high:g}%"
        axes.fill_between(times, quantiles[low], quantiles[high], color=colour, lw=0, label=label)
    if 0.5 in levels:
        axes.plot(times, quantiles[0.5], color=_BLUE, lw=1, label="Median")
    elif not pairs:
        axes.plot(times, quantiles[levels[0]], color=_BLUE, lw=1, label=f"{100 * levels[0]:g}%")


def label_times(axes: Axes, zone: str, most_ticks: int) -> None:
    locator = dates.AutoDateLocator(ZoneInfo(zone), minticks=3, maxticks=most_ticks)
    formatter = dates.ConciseDateFormatter(locator, ZoneInfo(zone), show_offset=False)
    formatter.formats[2] = "%d %b"
    formatter.zero_formats[2:4] = ["%d %b", "%d %b"]
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)
    axes.margins(x=0)


def calibration(section: Section, levels: tuple[float, ...]) -> str:
    axes = _axes((NARROW[0], 3.6))
    axes.plot([0, 100], [0, 100], color="#999999", lw=1, ls="--", label="Ideal")
    for name, score in reversed(section.methods.items()):
        if score.below:
            x, y = 100 * np.array(levels), 100 * np.array(score.below)
            axes.plot(x, y, "o-", ms=3, lw=1.2, color=_COLOURS[name], label=LABELS[name])
    axes.set(xlabel="Quantile level (%)", ylabel="Outcomes at or below it (%)")
    return _svg(axes)


def skill(leads: Leads, size: tuple[float, float]) -> str:
    axes = _axes(size)
    for name, ratio in leads.ratio.items():
        hours = np.arange(1, len(ratio) + 1) * leads.step / 3600
        marker = "o" if len(ratio) <= 48 else ""
        y = np.array(ratio, float)
        axes.plot(hours, y, marker=marker, ms=2.5, color=_COLOURS[name], label=LABELS[name])
    axes.set(xlabel="Lead time (hours)", ylabel="Pinball loss ratio")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    return _svg(axes)


def _axes(size: tuple[float, float]) -> Axes:
    axes = Figure(size, layout="constrained").add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6", lw=0.6)
    axes.set_axisbelow(True)
    return axes


def _svg(axes: Axes) -> str:
    figure = axes.get_figure(root=True)
    assert figure is not None
    columns = 5 if figure.get_figwidth() == WIDE[0] else 3
    figure.legend(loc="outside upper center", ncols=columns, frameon=False, fontsize=9)
    text = io.StringIO()
    # A fixed salt and no date make a report repeatable. Text stays text.
    with matplotlib.rc_context({"svg.hashsalt": "metercast", "svg.fonttype": "none"}):
        metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(text, format="svg", metadata=metadata)
    svg = text.getvalue()
    return re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])  # they repeat between charts
