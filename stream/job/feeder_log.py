"""Tells the user about meters on the wrong partition, and sums up the work on feeders."""

import logging
from collections import Counter

import numpy as np

from metercast.stream.common.sites import SiteMap
from metercast.stream.common.wording import count
from metercast.stream.engine.feeders.feeder_records import Alert, AlertState, AlertType, Outlook
from metercast.stream.engine.observer import Observer
from metercast.stream.engine.results import Result
from metercast.stream.inputs.parsing.fields import shown

_NAMED = 5  # misplaced meters

log = logging.getLogger(__name__)


class FeederLog(Observer):
    def __init__(self, sites: SiteMap) -> None:
        self._unheard = {meter for layout in sites.layouts.values() for meter in layout.members}
        self._listed = len(self._unheard)
        self._counts: Counter[str] = Counter()
        self._misplaced = 0

    def on_result(self, result: Result) -> None:
        if self._unheard:
            slots = np.unique(result.learned["meter"]).tolist()
            self._unheard.difference_update(result.names[slot] for slot in slots)
        for record in result.feeder_records:
            if not isinstance(record, Alert):
                self._counts["feeder forecast" if isinstance(record, Outlook) else "estimate"] += 1
            elif record.state is AlertState.RAISED:
                self._counts["alert"] += 1
                if record.type is AlertType.MISPLACED:
                    self._report_misplaced(record)

    def summarise(self, saw_all: bool) -> None:
        """`saw_all` is false for a worker, which sees only its share of the meters."""
        words = ("feeder forecast", "estimate", "alert")
        log.info(f"feeders: {', '.join(count(self._counts[word], word) for word in words)}")
        if self._misplaced:
            log.info(f"feeders: {count(self._misplaced, 'meter')} arrived on the wrong partition")
        if saw_all and self._unheard:
            log.info(
                f"feeders: {len(self._unheard):,} of the {self._listed:,} members in --sites had "
                f"no reading in this run, such as {shown(min(self._unheard))}"
            )

    def _report_misplaced(self, alert: Alert) -> None:
        self._misplaced += 1
        if self._misplaced <= _NAMED:
            log.warning(
                "warning: meter %s arrives on another partition than its feeder %s, so its "
                "readings are not in the total; key the messages by feeder%s",
                shown(alert.meter or ""),
                shown(alert.feeder),
                "; further ones are only `misplaced` alerts" * (self._misplaced == _NAMED),
            )
