"""The audit's scores, as Prometheus metrics and as two headline figures."""

from collections.abc import Iterator

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from metercast.stream.scoring.audit import LEAD_BANDS
from metercast.stream.scoring.live_scores import Audits


class Accuracy(Collector):
    """The audit's sums as counters, which add up across workers, and this worker's ratios."""

    def __init__(self, audit: Audits, levels: tuple[float, ...]) -> None:
        self._audit, self._levels = audit, levels

    def summary(self) -> dict[str, float | None]:
        """Coverage of the outermost band, and skill against the baseline, since the start."""
        scores, banded = self._audit.scores, len(self._levels) > 1
        scored, baseline = scores.scored.sum(), scores.baseline_pinball.sum()
        inside = scores.covered[:, -1].sum() - scores.covered[:, 0].sum()
        return {
            "coverage": float(inside / scored) if banded and scored else None,
            "nominal": round(self._levels[-1] - self._levels[0], 9) if banded else None,
            "skill": float(1 - scores.compared_pinball.sum() / baseline) if baseline else None,
        }

    def collect(self) -> Iterator[Metric]:
        scores = self._audit.scores
        labels = ["lead", "level"]  # Prometheus reserves `quantile` for summaries
        for name, meaning, counts in (
            ("scored", "Readings compared with an earlier forecast.", scores.scored),
            ("compared", "Scored readings that the baseline forecast too.", scores.compared),
        ):
            counter = CounterMetricFamily(f"metercast_{name}_readings", meaning, labels=["lead"])
            for lead, number in zip(LEAD_BANDS, counts, strict=True):
                counter.add_metric([lead], number)
            yield counter
        for name, meaning, sums in (
            (
                "covered_readings",
                "Scored readings at or below the forecast quantile.",
                scores.covered,
            ),
            (
                "pinball_loss",
                "Sum of the pinball loss of scored readings, in the readings' unit.",
                scores.pinball,
            ),
            (
                "compared_pinball_loss",
                "Sum of the pinball loss of compared readings.",
                scores.compared_pinball,
            ),
            (
                "baseline_pinball_loss",
                "Sum of the baseline's pinball loss of compared readings.",
                scores.baseline_pinball,
            ),
        ):
            counter = CounterMetricFamily(f"metercast_{name}", meaning, labels=labels)
            for band, column, series in self._series():
                counter.add_metric(series, sums[band, column])
            yield counter
        for name, meaning, sums in (
            (
                "coverage_ratio",
                "Share of scored readings at or below the quantile since the start.",
                scores.covered,
            ),
            (
                "mean_pinball_loss",
                "Pinball loss per scored reading since the start, in the readings' unit.",
                scores.pinball,
            ),
        ):
            gauge = GaugeMetricFamily(f"metercast_{name}", meaning, labels=labels)
            for band, column, series in self._series():
                if scores.scored[band]:
                    gauge.add_metric(series, sums[band, column] / scores.scored[band])
            yield gauge
        nominal = GaugeMetricFamily(
            "metercast_level_ratio",
            "Each level as a number, for comparing coverage with it in a query.",
            labels=["level"],
        )
        for level in self._levels:
            nominal.add_metric([f"{level:g}"], level)
        yield nominal

    def _series(self) -> Iterator[tuple[int, int, list[str]]]:
        for band, lead in enumerate(LEAD_BANDS):
            for column, level in enumerate(self._levels):
                yield band, column, [lead, f"{level:g}"]
