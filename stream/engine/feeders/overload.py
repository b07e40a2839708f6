"""From the forecast of a feeder's total to its record and its overload alert."""

from msgspec import UNSET

from metercast.stream.common.sites import FeederLayout
from metercast.stream.common.weather import WEATHER_WORDS
from metercast.stream.common.zones import HOUR
from metercast.stream.engine.feeders.feeder_records import AlertType, Outlook, moment, rounded
from metercast.stream.engine.feeders.standing_alerts import Alerts
from metercast.stream.engine.feeders.total import Forecast

# Of the highest probability of an overload in any interval of the next 24 hours
RAISE_AT, CLEAR_UNDER = 0.1, 0.02
CLEAR_SECONDS = 6 * HOUR  # for which it must stay under CLEAR_UNDER


class OverloadRisk:
    def __init__(self, layout: FeederLayout, step: int, levels: tuple[float, ...]) -> None:
        self.limit_kw = layout.limit_kw
        self._limit = self.limit_kw and self.limit_kw * step / HOUR  # kWh an interval
        self.low_risk_seconds = 0  # seconds
        self._layout, self._step, self._levels = layout, step, levels

    def outlook(self, forecast: Forecast, steps: int) -> Outlook:
        """The record of the first so many steps."""
        rows = rounded(forecast.quantiles(self._levels)[:, :steps])
        chances = None if self._limit is None else forecast.chances_over(self._limit)
        return Outlook(
            self._layout.name,
            moment(forecast.start),
            self._step,
            forecast.warming_up,
            len(self._layout.members),
            forecast.reporting,
            self.limit_kw,
            {f"{level:g}": row for level, row in zip(self._levels, rows, strict=True)},
            None if chances is None else chances[:steps].round(6).tolist(),
            UNSET if forecast.weather is None else WEATHER_WORDS[forecast.weather],
        )

    def watch(self, forecast: Forecast, steps: int, alerts: Alerts) -> None:
        """Raise or clear the alert by the first so many steps."""
        if self._limit is None or forecast.warming_up:
            return
        kind, (worst, chance) = AlertType.OVERLOAD, forecast.worst_over(self._limit, steps)
        self.low_risk_seconds = self.low_risk_seconds + self._step if chance < CLEAR_UNDER else 0
        if alerts.stands(kind, None):
            if self.low_risk_seconds >= CLEAR_SECONDS:
                why = f"the chance is under {CLEAR_UNDER:.0%} at every step of the next 24 hours"
                alerts.end(kind, None, forecast.start, why)
        elif chance >= RAISE_AT:
            when = f"{moment(forecast.start + worst * self._step):%Y-%m-%dT%H:%M:%SZ}"
            why = f"{chance:.0%} chance of more than {self.limit_kw:g} kW at {when}"
            alerts.begin(kind, None, forecast.start, forecast.start, why)
