"""Tells the user about rejected rows without flooding the log."""

import json
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Reason, Reject
from metercast.stream.common.wording import count
from metercast.stream.inputs.normalise.sample_rows import LONE_TOTAL
from metercast.stream.outputs.sinks import Output

SHOWN_PER_REASON = 5
PERIOD_SECONDS = 60
LONGEST_MESSAGE = 400

log = logging.getLogger(__name__)


class RejectLog:
    """Shows the first few rejects of each reason and counts the rest.

    On an endless stream the allowance is renewed every minute, so a new fault is still seen.
    A `file` gets all of them.
    """

    def __init__(
        self,
        endless: bool = False,
        clock: Callable[[], float] = time.monotonic,
        file: Output | None = None,
    ) -> None:
        self._file, self._lone_totals = file, 0
        self.counts: Counter[Reason] = Counter()
        self._first: dict[Reason, str] = {}
        self._in_period: Counter[Reason] = Counter()
        self._endless, self._clock, self._period_start = endless, clock, clock()

    def add(self, rejects: Iterable[Reject]) -> None:
        self.tick()
        rejects = list(rejects)
        if self._file and rejects:
            self._file.write(
                "".join(json.dumps(as_record(each)) + "\n" for each in rejects).encode()
            )
        for reject in rejects:
            reason = reject.reason
            self.counts[reason] += 1
            self._lone_totals += reject.detail.endswith(LONE_TOTAL)
            self._in_period[reason] += 1
            if self._in_period[reason] <= SHOWN_PER_REASON:
                text = str(reject)[:LONGEST_MESSAGE]
                self._first.setdefault(reason, text)
                log.info(f"rejected {text}")
            elif self._in_period[reason] == SHOWN_PER_REASON + 1:
                log.info(f"further {reason} rejects are only counted")

    @property
    def only_lone_totals(self) -> bool:
        return 0 < self._lone_totals == self.counts.total()

    def tick(self) -> None:
        """Report what was only counted, if a minute has passed."""
        if self._endless and self._clock() - self._period_start >= PERIOD_SECONDS:
            self._renew()

    def summary(self) -> str:
        return summary_of(self.counts)

    def nothing_usable(self, sources: Sequence[str]) -> InputError:
        names = ", ".join("standard input" if source == "-" else source for source in sources)
        if not self.counts:
            return InputError(f"no readings in {names}")
        example = self._first[self.counts.most_common(1)[0][0]]
        return InputError(f"no usable reading in {names}: {self.summary()}, such as {example}")

    def _renew(self) -> None:
        for reason, seen in self._in_period.items():
            if seen > SHOWN_PER_REASON:
                hidden = count(seen - SHOWN_PER_REASON, f"more {reason} reject")
                log.info(f"{hidden} in the last minute")
        self._in_period.clear()
        self._period_start = self._clock()


def summary_of(counts: Counter[Any]) -> str:
    """For instance `3 rejected (2 late, 1 bad_value)`."""
    reasons = ", ".join(f"{n:,} {reason}" for reason, n in counts.most_common())
    return f"{counts.total():,} rejected" + (f" ({reasons})" if reasons else "")


def as_record(reject: Reject) -> dict[str, Any]:
    return {
        "source": reject.origin.name,
        "place": reject.place,
        "reason": reject.reason,
        "detail": reject.detail,
        "text": reject.raw.decode(errors="backslashreplace"),
    }
