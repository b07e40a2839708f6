"""One audit for each engine of a process, and the sum of their scores."""

from metercast.stream.common.settings import Settings
from metercast.stream.engine.results import Result
from metercast.stream.scoring.audit import Audit


class Audits:
    """Any thread may read `scores`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._audits: dict[int, Audit] = {}
        self.scores = Audit(settings).scores

    def update(self, result: Result) -> None:
        if result.engine not in self._audits:
            self._audits[result.engine] = Audit(self._settings)
        audit = self._audits[result.engine]
        audit.scores = self.scores
        audit.update(result)
        self.scores = audit.scores

    def release(self, engine: int) -> None:
        """Drop the forecasts held for an engine. Its scores stay in the sum."""
        self._audits.pop(engine, None)
