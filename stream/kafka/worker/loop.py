"""A worker's loop: follow the group, restore what is new, forecast, commit, take snapshots."""

import logging
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from metercast.stream.common.errors import ServiceError
from metercast.stream.common.settings import Emit, Settings
from metercast.stream.common.weather import Weather
from metercast.stream.engine.results import Result
from metercast.stream.kafka.clients.failures import Permanent
from metercast.stream.kafka.clients.interface import Client, Messages, Partition
from metercast.stream.kafka.weather_topic import TopicWeather
from metercast.stream.kafka.worker.group_topics import GroupTopics
from metercast.stream.kafka.worker.partition_state import Outcome
from metercast.stream.kafka.worker.reporter import Reporter
from metercast.stream.kafka.worker.restore import Restorer
from metercast.stream.kafka.worker.snapshot_writer import Record, SnapshotWriter
from metercast.stream.kafka.worker.transactions import Writer
from metercast.stream.kafka.worker.worker_options import WorkerOptions, session_seconds

IDLE_SECONDS = 0.2
LOOK_SECONDS = 2.0  # between looks at the lag, which also show that the broker is there
RESTORE_SECONDS = 0.5  # of restoring, before the other partitions get their turn
_BYTES_A_NUMBER, _BYTES_A_RECORD = 6, 200  # of JSON, roughly
FIRST_POLL, LARGEST_POLL = 100, 10_000  # messages
TRANSACTION_BYTES = 32 << 20

log = logging.getLogger(__name__)


class Worker:
    def __init__(
        self,
        client: Client,
        options: WorkerOptions,
        layout: GroupTopics,
        settings: Settings,
        weather: Weather,
        reporter: Reporter,
    ) -> None:
        self._options, self._settings, self._reporter = options, settings, reporter
        self._weather = weather if isinstance(weather, TopicWeather) else None
        self._writer = Writer(client, options, layout)
        with ExitStack() as stack:
            self._admin = stack.enter_context(closing(client.admin()))
            self._reader = stack.enter_context(closing(client.consumer()))
            replayer = stack.enter_context(closing(client.consumer()))
            self._ends = self._reader.end_offsets(layout.inputs) if options.stop_at_end else None
            self._member = client.member(
                options.group, options.source.topic, options.worker_id, session_seconds()
            )
            stack.callback(self._member.close)
            stack.callback(self._writer.abandon)
            self.close = stack.pop_all().close
        self._restorer = Restorer(
            options, layout, settings, weather, self._admin, replayer, self._member
        )
        self._live: dict[Partition, SnapshotWriter] = {}
        self._restoring: dict[Partition, tuple[float, Generator[None, None, SnapshotWriter]]] = {}
        self._fence: object = None
        self._most = FIRST_POLL
        self._looked_at = -LOOK_SECONDS

    def step(self) -> bool:
        """One turn; false at the end of the input. After `ServiceError` it may be called again."""
        self._follow_group()
        self._look()
        if self._fence is None:
            return True
        self._writer.connect()
        self._restore()
        self._forecast()
        for snapshots in list(self._live.values()):
            overdue = time.monotonic() - snapshots.saved_at >= self._options.snapshot_seconds
            if snapshots.state.purging or (
                overdue and snapshots.state.offset > snapshots.saved_offset
            ):
                self._snapshot(snapshots)
                break  # one a turn, so that forecasts go on
        return not self._at_end()

    def finish(self) -> None:
        """Leave snapshots that spare the next owner a replay. Nothing is lost without them."""
        try:
            for snapshots in list(self._live.values()):
                state = snapshots.state
                if self._settings.emit is Emit.LAST and self._keeps(snapshots):
                    for result in state.engine.finish(for_good=False):
                        if not self._publish([(snapshots, [], [result])]):
                            break
                if state.purging or state.offset > snapshots.saved_offset:
                    self._snapshot(snapshots)
        except Permanent:
            raise
        except ServiceError as error:
            log.warning("%s; stopping without a last snapshot", error)

    def _follow_group(self) -> None:
        standing = self._member.poll()
        self._fence = standing.fence
        self._drop(standing.gone)
        for partition in sorted(standing.owned - self._live.keys() - self._restoring.keys()):
            self._restoring[partition] = time.monotonic(), self._restorer.restore(partition)

    def _keeps(self, snapshots: SnapshotWriter) -> bool:
        """Whether its partition is still this worker's, once any rebalance is over."""
        deadline = time.monotonic() + self._writer.seconds
        self._follow_group()
        while self._fence is None and time.monotonic() < deadline:
            self._follow_group()
        return self._fence is not None and self._live.get(snapshots.state.partition) is snapshots

    def _drop(self, partitions: Iterable[Partition]) -> None:
        for partition in partitions:
            self._restoring.pop(partition, None)
            if snapshots := self._live.pop(partition, None):
                self._reporter.release(snapshots.state.engine.id)
                self._reader.assign(list(self._live))

    def _look(self) -> None:
        if time.monotonic() - self._looked_at < LOOK_SECONDS:
            return
        if self._live:
            ends = self._reader.end_offsets(list(self._live))
            behind = (end - self._live[each].state.offset for each, end in ends.items())
            self._reporter.lag(sum(max(0, messages) for messages in behind))
        else:
            self._admin.partitions(self._options.source.topic)
            self._reporter.lag(0)
        self._looked_at = time.monotonic()

    def _restore(self) -> None:
        until = time.monotonic() + RESTORE_SECONDS
        while self._restoring and time.monotonic() < until:
            partition, (started, steps) = next(iter(self._restoring.items()))
            try:
                next(steps)
            except StopIteration as done:
                del self._restoring[partition]
                snapshots: SnapshotWriter = done.value
                self._reader.assign([*self._live, partition], {partition: snapshots.state.offset})
                self._live[partition] = snapshots
                log.info("took over %s at offset %d", partition, snapshots.state.offset)
                self._reporter.restored(time.monotonic() - started)
            except ServiceError:
                del self._restoring[partition]  # the next turn begins it again
                raise

    def _forecast(self) -> None:
        if self._weather:
            self._weather.catch_up()
        polled = self._poll()
        if not polled:
            if not self._restoring:
                self._reporter.idle()
            return
        started, work = time.perf_counter(), []
        for messages in polled:
            snapshots = self._live[messages.partition]
            notes = list(snapshots.note_weather(self._weather.offsets)) if self._weather else []
            work.append((snapshots, notes, list(snapshots.state.take(messages))))
        computed = time.perf_counter()
        if self._publish(work):
            ended = time.perf_counter()
            meters = sum(len(snapshots.state.engine) for snapshots in self._live.values())
            self._reporter.batch(ended - started, meters)
            results = (each for *_, kept in work for each in kept if isinstance(each, Result))
            size = sum(
                _BYTES_A_NUMBER * len(result.numbers)
                + _BYTES_A_RECORD * (len(result.records) + len(result.notes))
                for result in results
            )
            load = max(size / TRANSACTION_BYTES, 4 * (ended - computed) / self._writer.seconds)
            count = sum(len(messages.offsets) for messages in polled)
            self._most = max(1, min(LARGEST_POLL, 4 * self._most, int(count / load)))

    def _poll(self) -> list[Messages]:
        wait = 0 if self._restoring else IDLE_SECONDS
        if not self._live:
            time.sleep(wait)
            return []
        if polled := self._reader.poll(wait, self._most):
            return polled
        # Transaction markers take up offsets, and only the position shows them.
        positions = {each: self._reader.position(each) or 0 for each in self._live}
        moved = [each for at, each in self._live.items() if positions[at] > each.state.offset]
        for snapshots in moved:
            snapshots.state.offset = positions[snapshots.state.partition]
        if moved:
            self._publish([(snapshots, [], []) for snapshots in moved])
        return []

    def _publish(self, work: list[tuple[SnapshotWriter, list[Record], list[Outcome]]]) -> bool:
        writers = [snapshots for snapshots, _, _ in work]
        with self._or_restore(writers):
            for snapshots, notes, outcomes in work:
                self._writer.outcomes(outcomes)
                for note in notes:
                    self._writer.state(snapshots, note)
            self._writer.commit(writers, self._fence)
            for _, _, outcomes in work:
                self._reporter.outcomes(outcomes)
            return True
        return False

    def _snapshot(self, snapshots: SnapshotWriter) -> None:
        if not self._keeps(snapshots):
            return
        with self._or_restore([snapshots]):
            began = time.monotonic()
            for record in snapshots.snapshot():
                self._writer.state(snapshots, record)
                slow = time.monotonic() - began > self._writer.seconds / 4
                if slow or self._writer.size > TRANSACTION_BYTES:
                    self._writer.commit([snapshots], self._fence)
                    if not self._keeps(snapshots):
                        self._drop([snapshots.state.partition])
                        return
                    began = time.monotonic()
            self._writer.commit([snapshots], self._fence)
            self._reporter.checkpoint()

    @contextmanager
    def _or_restore(self, writers: list[SnapshotWriter]) -> Iterator[None]:
        """After a failed transaction, only the topics know how far its partitions have come."""
        try:
            yield
        except Permanent:
            raise
        except ServiceError as error:
            partitions = [snapshots.state.partition for snapshots in writers]
            log.warning("%s; dropping %s to restore", error, ", ".join(map(str, partitions)))
            self._writer.abandon()
            self._drop(partitions)
            self._most, self._looked_at = FIRST_POLL, -LOOK_SECONDS
            self._writer.connect()

    def _at_end(self) -> bool:
        """Whether the whole group has reached the offsets that the input had at the start."""
        if self._ends is None or self._restoring:
            return False
        if any(each.state.offset < self._ends.get(at, 0) for at, each in self._live.items()):
            return False
        others = self._ends.keys() - self._live.keys()
        with suppress(ServiceError):  # an open transaction hides its offsets
            return all(self._member.committed(each) >= self._ends[each] for each in others)
        return False
