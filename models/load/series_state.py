"""All that `LoadForecaster` has learned of one series."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from metercast.models.load.calendar import HOLIDAY_DAYS, mark_holidays
from metercast.models.load.forecaster_inputs import ReadingColumns
from metercast.models.load.single_model import (
    SingleModel,
    learn_reading,
    learn_readings,
    work_space,
)
from metercast.models.load.slot_clock import SlotClock

NO_HOLIDAYS = np.zeros(0, np.uint8)
_CALENDAR_END = 1971 + HOLIDAY_DAYS // 365  # a year beyond the table


@dataclass
class SeriesState:
    """The clock of a series, and one or two models of it.

    A temperature that comes with a reading can mean two things. If forecasts are given the weather
    too, the model should rely on it. If they are not, it should rely only on the weather of the
    past, as the engine does when it has no weather forecast. Which case holds shows only when a
    forecast is asked for, so from the first weather value on there is a model for each.
    """

    clock: SlotClock
    models: list[SingleModel]
    country: str | None
    scores_days: bool = False  # whether the errors of each day's energy and trough are kept

    def copy(self) -> Self:
        return replace(self, clock=replace(self.clock), models=[m.copy() for m in self.models])

    def learn_one(
        self, position: int, value: float, censored: bool, degrees: float, sun: float
    ) -> None:
        clock = self.clock
        if value == value:
            if len(self.models) == 1 and (degrees == degrees or sun == sun):
                self.models.append(self.models[0].copy(foreseen=False))
            holidays, work = self.holidays(position, position), work_space(clock.period, 1)
            for model in self.models:
                own = model.buffer, model.days, model.foreseen, self.scores_days
                learn_reading(*own, holidays, work, position, value, censored, degrees, sun)
        if position >= clock.next:
            clock.next = position + 1

    def learn_many(self, positions: np.ndarray, readings: ReadingColumns) -> None:
        """Learn readings whose positions ascend from the clock's next one."""
        has_weather = ~(np.isnan(readings.temperature) & np.isnan(readings.irradiance))
        if len(self.models) == 1 and (has_weather & ~np.isnan(readings.values)).any():
            self.models.append(self.models[0].copy(foreseen=False))
        first, last = int(positions[0]), int(positions[-1])
        holidays, work = self.holidays(first, last), work_space(self.clock.period, 1)
        for model in self.models:
            own = model.buffer, model.days, model.foreseen, self.scores_days
            learn_readings(*own, holidays, work, positions, *readings)
        self.clock.next = last + 1

    def model_for(self, weather: np.ndarray) -> SingleModel:
        """The model for a forecast that is given this weather."""
        knows_weather = weather.size and len(self.models) > 1 and not np.isnan(weather).all()
        return self.models[0 if knows_weather else -1]

    def holidays(self, first: int, last: int) -> np.ndarray:
        """The country's calendar for these positions and the years around them."""
        if not (self.country and self.clock.is_dated):
            return NO_HOLIDAYS
        year = 365.2425 * self.clock.period
        return _calendar(self.country, 1969 + int(first / year), 1972 + int(last / year))


@lru_cache(32)
def _calendar(country: str, first_year: int, last_year: int) -> np.ndarray:
    table = np.zeros(HOLIDAY_DAYS, np.uint8)
    mark_holidays(table, country, range(first_year, min(last_year + 1, _CALENDAR_END)))
    return table
