"""A pipeline that learns and forecasts in separate steps, when it is asked to."""

from collections.abc import Iterable

from metercast.stream.common.readings import Readings
from metercast.stream.common.settings import Horizon
from metercast.stream.engine.pipeline import Pipeline


class StepwisePipeline(Pipeline):
    def learn(self, batches: Iterable[Readings]) -> None:
        """Take in readings without making the forecasts that `--emit` asks for."""
        for batch in batches:
            self._reject(batch.rejects)
            self._write(self._engine.learn(batch))

    def forecast(self, horizon: Horizon | None = None) -> None:
        """Forecast each meter from its latest reading. No state changes."""
        self._write(self._engine.forecast(horizon))
