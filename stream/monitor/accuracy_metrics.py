"""The live scores, as Prometheus metrics and as headline figures for the dashboard."""

from collections.abc import Iterator, Sequence

import numpy as np
from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from metercast.stream.common.settings import Settings
from metercast.stream.scoring.live_scores import GROUPS, LEAD_BANDS, LiveScores
from metercast.stream.scoring.measures import BIAS, COUNT, EMPIRICAL, MODEL, SIZE, below, pinball

_LOAD = slice(len(LEAD_BANDS))


class Accuracy(Collector):
    """The sums are counters, which add up across workers. The ratios are this worker's own."""

    def __init__(self, scores: LiveScores, settings: Settings) -> None:
        self._scores, self._levels, self._daily = scores, settings.levels, settings.daily

    def summary(self) -> dict[str, float | None]:
        """Since the start: the outermost band's coverage, the skill, and the bias of the mean."""
        sums, levels = self._scores.sums, self._levels
        scored, compared = sums.scored[_LOAD, MODEL].sum(axis=0), sums.compared[_LOAD].sum(axis=0)
        losses = pinball(compared).sum(axis=1)
        return {
            "coverage": self._coverage(scored),
            "nominal": round(levels[-1] - levels[0], 9) if len(levels) > 1 else None,
            "skill": _ratio(losses[EMPIRICAL] - losses[MODEL], losses[EMPIRICAL]),
            "bias": _ratio(scored[BIAS], scored[SIZE]),
            **{
                f"{name}_coverage": self._coverage(sums.scored[GROUPS.index(name), MODEL])
                for name in self._daily
            },
        }

    def _coverage(self, sums: np.ndarray) -> float | None:
        inside = below(sums)[-1] - below(sums)[0]
        return _ratio(inside, sums[COUNT]) if len(self._levels) > 1 else None

    def collect(self) -> Iterator[Metric]:
        sums = self._scores.sums
        yield from self._of_readings(sums.scored[_LOAD, MODEL], sums.compared[_LOAD])
        yield from self._of_days(sums.scored[[GROUPS.index(name) for name in self._daily], MODEL])
        nominal = GaugeMetricFamily(
            "metercast_level_ratio",
            "Each level as a number, for comparing coverage with it in a query.",
            labels=["level"],
        )
        for level in self._levels:
            nominal.add_metric([f"{level:g}"], level)
        yield nominal

    def _of_readings(self, scored: np.ndarray, compared: np.ndarray) -> Iterator[Metric]:
        counters = {
            "scored_readings": ("Readings compared with an earlier forecast.", scored[:, COUNT]),
            "compared_readings": (
                "Scored readings that the baseline forecast too.",
                compared[:, MODEL, COUNT],
            ),
            "covered_readings": (
                "Scored readings at or below the forecast quantile.",
                below(scored),
            ),
            "pinball_loss": (
                "Sum of the pinball loss of scored readings, in the readings' unit.",
                pinball(scored),
            ),
            "compared_pinball_loss": (
                "Sum of the pinball loss of compared readings.",
                pinball(compared[:, MODEL]),
            ),
            "baseline_pinball_loss": (
                "Sum of the baseline's pinball loss of compared readings.",
                pinball(compared[:, EMPIRICAL]),
            ),
        }
        with np.errstate(divide="ignore", invalid="ignore"):
            gauges = {
                "coverage_ratio": (
                    "Share of scored readings at or below the quantile since the start.",
                    below(scored) / scored[:, [COUNT]],
                ),
                "mean_pinball_loss": (
                    "Pinball loss per scored reading since the start, in the readings' unit.",
                    pinball(scored) / scored[:, [COUNT]],
                ),
                "mean_bias_ratio": (
                    "Summed error of the mean forecast over the summed size of the readings.",
                    scored[:, BIAS] / scored[:, SIZE],
                ),
            }
        for family, metrics in ((CounterMetricFamily, counters), (GaugeMetricFamily, gauges)):
            for name, (meaning, values) in metrics.items():
                yield self._metric(family, name, meaning, "lead", LEAD_BANDS, values)

    def _of_days(self, scored: np.ndarray) -> Iterator[Metric]:
        for name, meaning, values in (
            (
                "scored_daily_figures",
                "Daily figures compared with their forecast.",
                scored[:, COUNT],
            ),
            (
                "covered_daily_figures",
                "Scored daily figures at or below the quantile.",
                below(scored),
            ),
            ("daily_pinball_loss", "Sum of the pinball loss of daily figures.", pinball(scored)),
        ):
            yield self._metric(CounterMetricFamily, name, meaning, "kind", self._daily, values)

    def _metric(
        self,
        family: type,
        name: str,
        meaning: str,
        label: str,
        groups: Sequence[str],
        values: np.ndarray,
    ) -> Metric:
        """`values` has a row for each group, and may have a column for each level."""
        # The label is not `quantile`, which Prometheus reserves for summaries.
        metric = family(f"metercast_{name}", meaning, labels=[label, "level"][: values.ndim])
        for (group, *column), value in np.ndenumerate(values):
            if np.isfinite(value):
                metric.add_metric(
                    [str(groups[group]), *(f"{self._levels[k]:g}" for k in column)], value
                )
        return metric


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
