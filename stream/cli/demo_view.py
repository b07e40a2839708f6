"""What the demo shows at its end: one forecast against what happened, coverage, and feeders."""

from datetime import UTC, datetime

import numpy as np
from rich.console import Console
from rich.table import Table

from metercast.stream.cli.chart import Path, draw_day
from metercast.stream.common.settings import DAY, Settings
from metercast.stream.engine.observer import Observer
from metercast.stream.engine.results import Result
from metercast.stream.monitor.feeder_status import FeederStatuses, ranked
from metercast.stream.scoring.live_scores import LEAD_BANDS, LiveScores
from metercast.stream.scoring.measures import COUNT, MODEL, below
from metercast.stream.simulation.meters import STEP

_BANDS = ((0.25, 0.75), (0.1, 0.9), (0.05, 0.95))
_FEEDERS = 5


class DemoView(Observer):
    """Follows `meter` on the day that begins at `start`, and scores every meter."""

    def __init__(self, settings: Settings, meter: str, start: int) -> None:
        self._levels, self._meter, self._start = settings.levels, meter, start
        self._scores = LiveScores(settings)
        self._quantiles: dict[float, Path] = {}
        self._median: Path = np.zeros(0)
        self._peak: dict[float, float] = {}
        self._actual = np.full(DAY // STEP, np.nan)
        self._feeders = FeederStatuses()

    def on_result(self, result: Result) -> None:
        self._scores.update(result)
        for status in result.feeders:
            self._feeders.put(0, status)
        meter, forecasts, learned = (
            result.names.index(self._meter),
            result.forecasts,
            result.learned,
        )
        wanted = (forecasts["meter"] == meter) & (forecasts["start"] == self._start)
        for index in np.flatnonzero(wanted).tolist():
            quantiles, median = result.paths(index)
            self._quantiles = dict(zip(self._levels, quantiles.copy(), strict=True))
            self._median = median.copy()
        peaks = result.peaks
        for offset in peaks["offset"][(peaks["meter"] == meter) & (peaks["start"] == self._start)]:
            numbers = result.numbers[offset : offset + len(self._levels)]
            self._peak = dict(zip(self._levels, numbers.tolist(), strict=True))
        seen = learned[(learned["meter"] == meter) & (learned["time"] >= self._start)]
        self._actual[(seen["time"] - self._start) // STEP] = seen["value"]

    def show(self, stderr: bool) -> None:
        console = Console(stderr=stderr, highlight=False)
        day = datetime.fromtimestamp(self._start, UTC)
        console.print(
            f"\n[bold]Simulated meter {self._meter}[/]: {day:%A %Y-%m-%d}, forecast at midnight\n"
        )
        ascii_only = console.options.ascii_only
        console.print(draw_day(self._quantiles, self._median, self._actual, ascii_only))
        console.print(
            f"\n[bold]The day's peak[/]: forecast {self._peak[0.5]:.2f} kWh "
            f"(90% band {self._peak[0.05]:.2f} to {self._peak[0.95]:.2f}), "
            f"actual {self._actual.max():.2f}"
        )

        sums = self._scores.sums.scored[: len(LEAD_BANDS), MODEL].sum(axis=0)
        scored = int(sums[COUNT])
        shares = dict(zip(self._levels, below(sums) / scored, strict=True))
        console.print(
            f"\n[bold]Day-ahead coverage[/] of {scored:,} simulated readings, warm-up included"
        )
        for low, high in _BANDS:
            console.print(f"  the {high - low:.0%} band held {shares[high] - shares[low]:.1%}")
        self._show_feeders(console)
        console.print()

    def _show_feeders(self, console: Console) -> None:
        table = Table("feeder", box=None, padding=(0, 0, 0, 2), header_style="")
        for title in ("meters", "expected peak", "limit", "overload"):
            table.add_column(title, justify="right")
        feeders = ranked(self._feeders.all(), 0)
        for feeder in feeders[:_FEEDERS]:
            if (outlook := feeder.status.outlook) and (risk := feeder.risk(0)):
                note = (
                    "[red]alert[/]" if feeder.is_at_risk(0) else "warming up" * outlook.warming_up
                )
                figures = (
                    f"{risk.peak_kw:.1f} kW",
                    f"{risk.limit_kw:.1f} kW",
                    f"{risk.any_probability:.1%}",
                )
                table.add_row(outlook.feeder, str(outlook.members), *figures, note)
        console.print(
            "\n[bold]Simulated feeders[/] in the next 24 hours, by the chance of overload"
        )
        console.print(table)
        if len(feeders) > _FEEDERS:
            console.print(f"  and {len(feeders) - _FEEDERS:,} more")
