"""Keeps track of the partitions that the group has given to this worker.

A partition is *restoring* until its state is loaded, and then *live*. It is *in doubt* after a
transaction has failed, or after the group has taken it away and given it back. The end of its state
topic then shows whether the engine in memory is still right. It nearly always is, so a broker's
failure or a rebalance does not cost a restore.

Without room for more models, a partition is *deferred* in place of being restored, and a live one
is *paused* before a meter that needs a model. Either delays the output, and changes none of it.
"""

import logging
import math
import time
from collections.abc import Generator, Iterable
from dataclasses import replace

from metercast.stream.common.sites import SiteMap
from metercast.stream.common.weather import Weather
from metercast.stream.kafka.clients.interface import Consumer, Partition, Standing
from metercast.stream.kafka.worker.owned_partition import OwnedPartition
from metercast.stream.kafka.worker.reporter import Reporter
from metercast.stream.kafka.worker.restore import Restorer
from metercast.stream.kafka.worker.state_topic import read_progress

TURN_SECONDS = 0.5  # of restoring, before the live partitions get their turn
# A transaction that fails so often, while the broker answers in between, may be too large. Its work
# is then done afresh, in smaller batches.
MOST_FAILURES = 30

_ADVICE = "add a worker or memory, or limit each partition with --max-meters"

log = logging.getLogger(__name__)


class Assignment:
    def __init__(
        self, restorer: Restorer, reader: Consumer, checker: Consumer, reporter: Reporter
    ) -> None:
        """`reader` is kept on the live partitions, and `checker` reads for those in doubt."""
        self.live: dict[Partition, OwnedPartition] = {}
        self.in_doubt: dict[Partition, OwnedPartition] = {}
        self.restoring: dict[Partition, float] = {}  # the time at which each was assigned
        self.deferred: dict[Partition, tuple[int, float]] = {}  # the bytes it needs, and since when
        self._paused: set[Partition] = set()
        self.restore_moved_at = time.monotonic()
        self._restorer, self._reporter = restorer, reporter
        self._reader, self._checker = reader, checker
        self._assigned: set[Partition] = set()  # to the reader
        self._reading: set[Partition] = set()  # those of them whose position is right
        # One restore and one check run at a time, each with the partition that it is for.
        self._restore: tuple[Partition, Generator[bool, None, OwnedPartition]] | None = None
        self._check: tuple[Partition, Generator[None, None, bool]] | None = None

    @property
    def room(self) -> float:
        """The bytes that are left for more models."""
        held = (*self.live.values(), *self.in_doubt.values())
        return (self._restorer.options.memory or math.inf) - sum(each.memory for each in held)

    @property
    def readable(self) -> list[Partition]:
        return [at for at, owned in self.live.items() if not (owned.pending or at in self._paused)]

    def follow(self, standing: Standing) -> None:
        self.doubt(standing.gone)
        for partition in standing.gone:
            self._stop_restoring(partition)
        if standing.fence is None:  # what is gone may yet come back
            return
        self.deferred = {at: need for at, need in self.deferred.items() if not self._fits(need[0])}
        known = {*self.live, *self.in_doubt, *self.restoring, *self.deferred}
        for partition in known - standing.owned:
            self.drop(partition)
        if not self.restoring:
            self.restore_moved_at = time.monotonic()
        self.restoring |= dict.fromkeys(sorted(standing.owned - known), time.monotonic())

    def pause(self, partition: Partition) -> None:
        """Stop reading a partition until there is room. What was polled is then read again."""
        self._paused.add(partition)
        self._reading.discard(partition)
        log.warning("%s is paused: there is no memory for a new model; %s", partition, _ADVICE)

    def doubt(self, partitions: Iterable[Partition]) -> None:
        for partition in partitions:
            if owned := self.live.pop(partition, None):
                self.in_doubt[partition] = owned
                self._reading.discard(partition)
            if self._check and self._check[0] == partition:
                self._check = None

    def drop(self, partition: Partition) -> None:
        """Let go of a partition's state. It is restored if the group still assigns it."""
        self.doubt([partition])
        self._stop_restoring(partition)
        self._paused.discard(partition)
        self.deferred.pop(partition, None)
        if owned := self.in_doubt.pop(partition, None):
            self._reporter.release(owned.state.engine.id)

    def settle_doubts(self) -> None:
        """Go on checking for a moment. Call it only once a failed transaction has been ended."""
        until = time.monotonic() + TURN_SECONDS
        while self.in_doubt and time.monotonic() < until:
            partition, owned = next(iter(self.in_doubt.items()))
            check, self._check = self._check or (partition, self._is_current(owned)), None
            try:
                next(check[1])
                self._check = check
            except StopIteration as done:
                if done.value:
                    self.live[check[0]] = self.in_doubt.pop(check[0])
                else:
                    self.drop(check[0])

    def restore(self) -> None:
        """Go on restoring for a moment. After a `ServiceError`, that restore begins again."""
        until = time.monotonic() + TURN_SECONDS
        while self.restoring and time.monotonic() < until:
            first = next(iter(self.restoring))
            if not self._restore and self._defer(first):
                continue
            restore, self._restore = self._restore or (first, self._restorer.restore(first)), None
            partition, steps = restore
            try:
                if next(steps):
                    self.restore_moved_at = time.monotonic()
                self._restore = restore
            except StopIteration as done:
                self.live[partition], self.restore_moved_at = done.value, time.monotonic()
                log.info("took over %s at offset %d", partition, done.value.state.offset)
                self._reporter.restored(time.monotonic() - self.restoring.pop(partition))

    def position_reader(self) -> None:
        """Have the reader read the live partitions, each from where its engine is."""
        if self._paused and self.room > 0:
            self._paused.clear()
        readable = self.readable
        if new := set(readable) - self._reading:
            self._reader.assign(readable, {at: self.live[at].state.offset for at in new})
        elif self._assigned != set(readable):
            self._reader.assign(readable)
        self._reading, self._assigned = set(readable), set(readable)

    def restore_with(self, sites: SiteMap, weather: Weather) -> None:
        """Use other sites from now on. A restore that is under way begins again."""
        self._restorer.options = replace(self._restorer.options, sites=sites)
        self._restorer.weather, self._restore = weather, None

    def rewind_reader(self) -> None:
        """Have messages that were polled, but not given to an engine, read again."""
        self._reading.clear()

    def _fits(self, size: float) -> bool:
        """A worker tries one partition whatever its size, since no other may have more room."""
        return size <= self.room or not (self.live or self.in_doubt)

    def _defer(self, partition: Partition) -> bool:
        progress = None if self._fits(math.inf) else self._restorer.latest_progress(partition)
        if not (progress and progress.memory) or self._fits(progress.memory):
            return False
        self.deferred[partition] = progress.memory, self.restoring.pop(partition)
        text = "%s is not taken over: there is no memory for its %.0f MB of models; %s"
        log.warning(text, partition, progress.memory / 1e6, _ADVICE)
        return True

    def _stop_restoring(self, partition: Partition) -> None:
        self.restoring.pop(partition, None)
        if self._restore and self._restore[0] == partition:
            self._restore = None

    def _is_current(self, owned: OwnedPartition) -> Generator[None, None, bool]:
        """Find out if anyone else has committed, and if this worker's last transaction did."""
        restorer, expected = self._restorer, owned.progress()
        place = Partition(restorer.options.state, owned.partition.number)
        end, newest = restorer.admin.high_watermark(place), None
        for found in read_progress(self._checker, place, owned.state_offset, end):
            newest = found
            yield
        if newest and newest.owner != expected.owner:
            return False
        if newest and newest.commit == expected.commit:
            self._reporter.outcomes(owned.confirm())
        # A broker that has just lost the leadership may give an old end, but the group knows too.
        if restorer.member.committed(owned.partition) > owned.committed_offset:
            return False
        owned.state_offset = max(owned.state_offset, end)
        return owned.uncommitted.failures < MOST_FAILURES
