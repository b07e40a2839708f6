"""Draws the reliability diagram, and the alerts' hit rate against their false alarms."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.feeders.overload_risk import DailyRisk

_BINS = [0.05, 0.15, 0.3, 0.5, 0.7, 0.9]
_FEWEST_DAYS = 10  # in a bin that is drawn


def draw_reliability(risks: dict[str, DailyRisk], path: Path) -> None:
    figure, panels = _panels(list(risks), "Forecast probability", "Share of days overloaded")
    for axes, risk in zip(panels, risks.values(), strict=True):
        axes.plot([0, 1], [0, 1], ":", color="grey")
        for label, forecast in (
            ("Any time", risk.probability),
            ("Largest step", risk.largest_step),
        ):
            bins = np.digitize(forecast, _BINS)
            filled = [bins == k for k in np.flatnonzero(np.bincount(bins) >= _FEWEST_DAYS)]
            points = [(forecast[each].mean(), risk.overloaded[each].mean()) for each in filled]
            axes.plot(*np.transpose(points), "o-", markersize=4, label=label)
    panels[0].legend(frameon=False, loc="lower right")
    figure.savefig(path)


def draw_alerts(risks: dict[str, dict[float, DailyRisk]], path: Path) -> None:
    """`risks` has each network's results by the threshold."""
    figure, panels = _panels(list(risks), "False alarm rate", "Hit rate")
    for axes, by_threshold in zip(panels, risks.values(), strict=True):
        points = {key: risk.rates(risk.warned)[::-1] for key, risk in by_threshold.items()}
        axes.plot(*np.transpose(list(points.values())), "o-", markersize=4, label="By threshold")
        for threshold, point in points.items():
            axes.annotate(f"{threshold:g}", point, (5, -9), textcoords="offset points", fontsize=8)
        risk = next(iter(by_threshold.values()))
        axes.plot(*risk.rates(risk.overloaded_yesterday)[::-1], "s", label="Overloaded yesterday")
        axes.set_xlim(0, None)
    panels[0].legend(frameon=False, loc="lower right")
    figure.savefig(path)


def _panels(titles: list[str], across: str, up: str) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(2.7 * len(titles), 2.9), dpi=90, layout="constrained")
    panels = list(figure.subplots(1, len(titles), sharey=True))
    for axes, title in zip(panels, titles, strict=True):
        axes.set(title=title, xlabel=across, ylim=(0, 1.03))
    panels[0].set_ylabel(up)
    return figure, panels
