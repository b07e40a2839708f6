"""One audit for each engine of a process, and the sum of their scores."""

from metercast.stream.common.settings import Settings
from metercast.stream.engine.results import Result
from metercast.stream.scoring.audit import Audit


class Audits:
    """An engine is known by its list of names. Any thread may read `scores`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        # Holding the list keeps its `id` from passing to another.
        self._audits: dict[int, tuple[list[str], Audit]] = {}
        self.scores = Audit(settings).scores

    def update(self, result: Result) -> None:
        if id(result.names) not in self._audits:
            self._audits[id(result.names)] = result.names, Audit(self._settings)
        _, audit = self._audits[id(result.names)]
        audit.scores = self.scores
        audit.update(result)
        self.scores = audit.scores

    def release(self, names: list[str]) -> None:
        """Drop the forecasts held for an engine. Its scores stay in the sum."""
        self._audits.pop(id(names), None)
