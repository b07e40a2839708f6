"""Tells the user about unusable weather rows, and about forecasts that lacked good weather."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np

from metercast.stream.common.weather import WEATHER_MISSING, WEATHER_STALE
from metercast.stream.common.wording import count
from metercast.stream.engine.observer import Observer
from metercast.stream.engine.results import Result
from metercast.stream.inputs.parsing.fields import shown
from metercast.stream.job.reject_log import PERIOD_SECONDS, RejectLog

_TROUBLES = {
    WEATHER_MISSING: ("missing", "has steps without a usable temperature"),
    WEATHER_STALE: ("stale", "rests on an issue over 48 hours old"),
}

log = logging.getLogger(__name__)


class WeatherLog(Observer):
    """Shows the first forecast with each trouble, and on an endless stream a count a minute."""

    def __init__(self, endless: bool = False, clock: Callable[[], float] = time.monotonic) -> None:
        self.rejects = RejectLog(endless, clock)
        self._counts: Counter[str] = Counter()
        self._unsaid: Counter[str] = Counter()
        self._endless, self._clock, self._said_at = endless, clock, clock()

    def on_result(self, result: Result) -> None:
        for status, (word, trouble) in _TROUBLES.items():
            rows = np.flatnonzero(result.forecasts["weather"] == status)
            if not len(rows):
                continue
            first = word not in self._counts
            if first:
                forecast = result.forecasts[rows[0]]
                start = datetime.fromtimestamp(int(forecast["start"]), UTC)
                log.info(
                    f"{word} weather: the forecast for {shown(result.names[forecast['meter']])} "
                    f"from {start:%Y-%m-%dT%H:%M:%SZ} {trouble}; further ones are counted"
                )
                self._said_at = self._clock()
            self._counts[word] += len(rows)
            self._unsaid[word] += len(rows) - first

    def on_batch(self, seconds: float, meters: int) -> None:
        self.on_idle()

    def on_idle(self) -> None:
        self.rejects.tick()
        if self._endless and self._clock() - self._said_at >= PERIOD_SECONDS:
            for word, number in (+self._unsaid).items():
                log.info(f"{word} weather in {count(number, 'more forecast')} in the last minute")
            self._unsaid.clear()
            self._said_at = self._clock()

    def summarise(self) -> None:
        parts = [f"{word} in {count(n, 'forecast')}" for word, n in self._counts.items()]
        if self.rejects.counts:
            parts.append(f"of its rows {self.rejects.summary()}")
        if parts:
            log.info(f"weather: {', '.join(parts)}")
