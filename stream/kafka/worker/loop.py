"""A worker's loop: follow the group, restore what is new, forecast, commit, and write models."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress

from metercast.stream.common.errors import ServiceError
from metercast.stream.common.settings import Emit, Settings
from metercast.stream.common.sites import SiteMap
from metercast.stream.common.weather import Weather
from metercast.stream.kafka.clients.failures import Permanent
from metercast.stream.kafka.clients.interface import Admin, Client, Messages
from metercast.stream.kafka.clients.refusal import RefusedError
from metercast.stream.kafka.weather_topic import TopicWeather
from metercast.stream.kafka.worker.assignment import Assignment
from metercast.stream.kafka.worker.end_watcher import EndWatcher
from metercast.stream.kafka.worker.group_topics import GroupTopics, check_input, check_input_id
from metercast.stream.kafka.worker.journal_entry import JournalEntry
from metercast.stream.kafka.worker.meter_directory import MeterDirectory
from metercast.stream.kafka.worker.meter_moves import MeterMoves
from metercast.stream.kafka.worker.owned_partition import OwnedPartition
from metercast.stream.kafka.worker.reporter import Reporter
from metercast.stream.kafka.worker.restore import Restorer
from metercast.stream.kafka.worker.stale_assignment import StaleAssignmentCheck
from metercast.stream.kafka.worker.transactions import Writer
from metercast.stream.kafka.worker.worker_options import WorkerOptions, session_seconds

IDLE_SECONDS = 0.2
MODEL_SECONDS = 0.2  # of writing models, before the readings get their turn
FINISH_SECONDS = 10.0  # of writing models at a clean stop; the journal holds the rest
RETRY_SECONDS = 0.2  # by which the wait grows with each failure of the same transaction
FIRST_POLL, LARGEST_POLL = 100, 10_000  # messages
TRANSACTION_BYTES = 32 << 20  # of output
MODEL_BYTES = 110_000  # that one message may call for, as for a quarter-hourly meter

# Gives the sites and their weather if they have changed since it was last called.
NewSites = Callable[[], tuple[SiteMap, Weather] | None]

log = logging.getLogger(__name__)


class Worker:
    def __init__(
        self,
        client: Client,
        options: WorkerOptions,
        topics: GroupTopics,
        settings: Settings,
        weather: Weather,
        reporter: Reporter,
        new_sites: NewSites,
    ) -> None:
        self._options, self._topics, self._settings = options, topics, settings
        self._reporter, self._writer = reporter, Writer(client, options, topics)
        self._weather, self._new_sites = weather, new_sites
        self._sites: SiteMap | None = None  # once they have changed
        self._moves: MeterMoves | None = None
        with ExitStack() as stack:
            self._admin = stack.enter_context(closing(client.admin()))
            self._reader, replayer, checker = [
                stack.enter_context(closing(client.consumer())) for _ in range(3)
            ]
            if topics.directory_bytes:
                consumer = stack.enter_context(closing(client.consumer()))
                directory = MeterDirectory(options.directory, self._admin, consumer)
                self._moves = MeterMoves(directory, topics, checker, self._take)
            self._ends = self._reader.end_offsets(topics.inputs) if options.stop_at_end else None
            self._watcher = EndWatcher(
                client, topics.inputs[0], bool(settings.deadline), self._check_input
            )
            stack.callback(self._watcher.close)
            self._member = client.member(
                options.group, options.source.topic, options.worker_id, session_seconds()
            )
            stack.callback(self._member.close)
            stack.callback(self._writer.abandon)
            self.close = stack.pop_all().close
        restorer = Restorer(options, topics, settings, weather, self._admin, replayer, self._member)
        self._assignment = Assignment(restorer, self._reader, checker, reporter)
        self._live = self._assignment.live
        self._stale = StaleAssignmentCheck(self._admin, self._member, options.group, topics.inputs)
        self._fence: object = None
        self._poll_size, self._is_busy = FIRST_POLL, False
        self._settled_at = self._committed_at = time.monotonic()

    @property
    def outage(self) -> ServiceError | None:
        """Why the broker does not answer, unless a commit has succeeded since it was asked."""
        latest = self._watcher.latest
        return latest.error if latest.asked_at > self._committed_at else None

    def step(self) -> bool:
        """Make one turn, and return false at the end of the input. Repeat after `ServiceError`."""
        self._report()
        if not self._settle():
            return True
        self._assignment.restore()
        self._weather.catch_up()
        if self._moves:
            self._moves.follow([*self._live.values(), *self._assignment.in_doubt.values()])
            self._for_each(self._moves.receive)
        self._forecast()
        if self._moves:
            self._for_each(self._moves.give)
        if self._settings.deadline:
            self._tick()
        until = time.monotonic() + MODEL_SECONDS
        while (is_busy := self._write_models()) and time.monotonic() < until:
            continue
        self._is_busy = is_busy
        return not self._at_end()

    def finish(self) -> None:
        """Write what `--emit last` asks for, and shorten the next owner's replay."""
        try:
            if self._settings.emit is Emit.LAST and self._wait_until_settled():
                for owned in list(self._live.values()):
                    for result in owned.state.engine.finish(for_good=False):
                        if self._live.get(owned.partition) is owned:
                            owned.uncommitted.outcomes.append(result)
                            self._wait_until_settled()
            until = time.monotonic() + FINISH_SECONDS
            while time.monotonic() < until:
                if self._settle() and not self._write_models(final=True):
                    break
        except Permanent:
            raise
        except ServiceError as error:
            log.warning("%s; stopping without writing more models", error)

    def _check_input(self, admin: Admin) -> None:
        check_input(admin, self._options, self._topics)

    def _report(self) -> None:
        assignment, latest = self._assignment, self._watcher.latest
        if self._watcher.refusal:
            raise self._watcher.refusal
        if isinstance(latest.error, Permanent | RefusedError):
            raise latest.error
        held = self._live | assignment.in_doubt
        self._watcher.partitions = list(held)
        for owned in self._live.values():
            owned.note_end(latest)
        if not latest.error:
            ends = ((latest.ends.get(at, 0), each.committed_offset) for at, each in held.items())
            self._reporter.lag(sum(max(0, end - offset) for end, offset in ends))
        moments = [self._settled_at, *(each.moved_at for each in held.values())]
        moments += [since for _, since in assignment.deferred.values()]
        if assignment.restoring:
            moments.append(assignment.restore_moved_at)
        self._reporter.turn(time.monotonic() - min(moments), bool(assignment.restoring))

    def _settle(self) -> bool:
        """Follow the group, and commit what is left over. Return false during a rebalance."""
        standing = self._member.poll()
        self._fence = standing.fence
        self._assignment.follow(standing._replace(owned=standing.owned & set(self._topics.inputs)))
        if self._fence is None:
            return False
        self._settled_at = time.monotonic()
        self._writer.connect()
        self._assignment.settle_doubts()
        self._commit()
        if self._options.worker_id:
            self._stale.look(standing.owned)
        return True

    def _wait_until_settled(self) -> bool:
        until = time.monotonic() + self._writer.seconds
        while time.monotonic() < until:
            if self._settle() and not self._assignment.in_doubt:
                return True
        return False

    def _forecast(self) -> None:
        assignment = self._assignment
        is_unsettled = bool(assignment.restoring or assignment.in_doubt)
        polled = self._poll(0 if is_unsettled or self._is_busy else IDLE_SECONDS)
        for messages in polled:
            self._live[messages.partition].pending = messages
        self._follow_sites()
        started = time.perf_counter()
        if not (count := sum(map(self._take_pending, list(self._live.values())))):
            self._pass_markers()
            if not is_unsettled:
                self._reporter.idle()
            return
        computed, size = time.perf_counter(), self._commit()
        if size is not None:
            ended = time.perf_counter()
            meters = sum(len(owned.state.engine) for owned in self._live.values())
            self._reporter.batch(ended - started, meters)
            # Keep a transaction well within its size and its timeout.
            load = max(size / TRANSACTION_BYTES, 4 * (ended - computed) / self._writer.seconds)
            self._poll_size = max(1, min(LARGEST_POLL, 4 * self._poll_size, int(count / load)))

    def _for_each(self, work: Callable[[OwnedPartition], None]) -> None:
        for owned in list(self._live.values()):
            work(owned)
        self._commit()

    def _follow_sites(self) -> None:
        """Give the partitions any new sites, and store what that changes before they read on."""
        if changed := self._new_sites():
            self._sites, self._weather = changed
            self._assignment.restore_with(*changed)
        for partition, owned in list(self._live.items()):
            if self._sites is not None and owned.state.engine.sites is not self._sites:
                owned.change_sites(self._sites, self._weather)
                while owned.snapshot.has_urgent and partition in self._live:
                    owned.write_models()
                    self._commit()

    def _take_pending(self, owned: OwnedPartition) -> int:
        """Give the engine those polled messages that need not wait, and return their number."""
        if (messages := owned.pending) is None:
            return 0
        count = self._moves.usable(owned, messages) if self._moves else len(messages.offsets)
        if count:
            owned.pending = messages.part(count, None) if count < len(messages.offsets) else None
            self._take(owned, JournalEntry.of_messages(owned.state.offset, messages.part(0, count)))
            if self._moves:
                self._moves.list_meters(owned)
        return count

    def _poll(self, wait: float) -> list[Messages]:
        self._assignment.position_reader()
        if not self._assignment.readable:
            time.sleep(wait)
            return []
        room = self._assignment.room
        fitting = max(FIRST_POLL, room / MODEL_BYTES) if room > 0 else LARGEST_POLL
        try:
            polled = self._reader.poll(wait, int(min(self._poll_size, fitting)))
            for messages in polled:
                state = self._live[messages.partition].state
                state.input.decoder.fetch_schemas(messages.keys, messages.values)
                if room <= 0 and state.needs_memory(messages):
                    self._assignment.pause(messages.partition)
        except ServiceError:
            self._assignment.rewind_reader()
            raise
        readable = set(self._assignment.readable)
        return [messages for messages in polled if messages.partition in readable]

    def _pass_markers(self) -> None:
        """Commit the offsets that producers' transaction markers take up, which no poll shows."""
        for partition in self._assignment.readable:
            owned = self._live[partition]
            if (position := self._reader.position(partition) or 0) > owned.state.offset:
                self._take(owned, JournalEntry(owned.state.offset, position))
        self._commit()

    def _tick(self) -> None:
        for owned in list(self._live.values()):
            if (now := owned.next_tick()) is not None:
                self._take(owned, owned.state.entry(tick=now))
                if self._commit() is None:
                    break

    def _take(self, owned: OwnedPartition, entry: JournalEntry) -> None:
        if isinstance(self._weather, TopicWeather):
            entry.weather = dict(self._weather.offsets)
        try:
            owned.take(entry)
        except ServiceError:  # the engine may have taken a part of the entry
            self._assignment.drop(owned.partition)
            self._assignment.rewind_reader()
            raise

    def _write_models(self, final: bool = False) -> bool:
        """Write one step of the snapshot whose turn it is. Return false if none is due."""
        for partition, owned in self._live.items():
            if owned.write_models(final):
                self._live[partition] = self._live.pop(partition)  # the others come first next time
                self._commit()
                return True
        return False

    def _commit(self) -> int | None:
        """Commit all uncommitted work. Return the bytes of its output, or `None` on failure."""
        if not (work := [owned for owned in self._live.values() if owned.uncommitted]):
            return 0
        try:
            # A meter that looks new or moved may have come because partitions were added. Its
            # model must then stay in the state, where `--carry-over` looks for it.
            if any(each.uncommitted.has_new_meters or each.uncommitted.directory for each in work):
                self._check_input(self._admin)
            # A reader goes on at its offset in a topic that is made anew.
            elif any(owned.state.offset != owned.committed_offset for owned in work):
                check_input_id(self._admin, self._options, self._topics)
            size = sum(map(self._writer.send, work))
            self._writer.commit(work, self._fence)
        except (Permanent, RefusedError):
            raise
        except ServiceError as error:
            if not any(owned.uncommitted.failures for owned in work):
                log.warning("%s; trying again", error)
            for owned in work:
                owned.uncommitted.failures += 1
            self._assignment.doubt([owned.partition for owned in work])
            self._poll_size = FIRST_POLL
            self._writer.abandon()
            time.sleep(RETRY_SECONDS * (min(owned.uncommitted.failures for owned in work) - 1))
            return None
        self._committed_at = time.monotonic()
        for owned in work:
            self._reporter.outcomes(owned.confirm())
        self._reporter.checkpoint()
        return size

    def _at_end(self) -> bool:
        """Say whether the whole group has reached the offsets that the input had at the start."""
        if self._ends is None or self._assignment.restoring or self._assignment.in_doubt:
            return False
        if any(each.committed_offset < self._ends.get(at, 0) for at, each in self._live.items()):
            return False
        others = self._ends.keys() - self._live.keys()
        with suppress(ServiceError):  # an open transaction hides its offsets
            return all(self._member.committed(each) >= self._ends[each] for each in others)
        return False
