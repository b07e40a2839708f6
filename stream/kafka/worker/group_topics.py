"""Creates the topics that a group needs, and checks those that exist."""

import logging
from collections import deque
from contextlib import closing
from dataclasses import dataclass

from metercast.stream.common.errors import InputError, ServiceError
from metercast.stream.kafka.clients.failures import Permanent
from metercast.stream.kafka.clients.interface import Admin, Client, Partition
from metercast.stream.kafka.partition_range import read_range
from metercast.stream.kafka.topics import ensure_topic
from metercast.stream.kafka.worker.worker_options import WorkerOptions

_STATE_SETTINGS = {"cleanup.policy": "compact"}
_OPTIONAL_STATE_SETTINGS = {
    "segment.bytes": str(128 << 20),
    "max.compaction.lag.ms": str(86_400_000),  # bounds how long a forgotten meter stays on disk
}
_RESTART = (
    "stop all workers, and start them with a new --state-topic and with --carry-over naming the "
    "present one"
)
_CARRY_OVER = f"meters have moved away from their models: {_RESTART}"
_FRAMING = 4 << 10  # bytes left for a record's headers and batch
_SMALLEST_LIMIT = 16 << 10
_ADVISED_RETENTION = 86_400  # seconds

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class GroupTopics:
    inputs: list[Partition]
    chunk_bytes: int  # the largest value of a message in the state topic
    dead_letter_bytes: int  # the most of a rejected message that a dead letter holds
    input_id: str = ""
    directory_bytes: int = 0  # the largest value in the directory of meters; 0 if there is none

    def is_other_input(self, input_id: str) -> bool:
        """An id that is not known, as in the state of earlier releases, counts as the same."""
        return bool(input_id and self.input_id) and input_id != self.input_id


def prepare(client: Client, options: WorkerOptions) -> GroupTopics | None:
    """Return `None` while the input topic does not exist."""
    with closing(client.admin()) as admin:
        inputs = admin.partitions(options.source.topic)
        if not inputs:
            if options.stop_at_end:
                raise InputError(f"{options.source}: the topic does not exist")
            return None
        input_id = admin.topic_id(options.source.topic)
        _check_retention(admin, options)
        like, count = options.source.topic, len(inputs)
        for topic in (options.out.topic, options.rejected):
            ensure_topic(admin, topic, count, like)
        ensure_topic(admin, options.state, count, like, _STATE_SETTINGS, _OPTIONAL_STATE_SETTINGS)
        if 0 < (held := len(admin.partitions(options.state))) < count:
            raise InputError(
                f"topic {options.state} has {held} partition(s), fewer than the {count} of "
                f"{like}. If partitions were added to the input, {_CARRY_OVER}"
            )
        state, letters = admin.settings(options.state), admin.settings(options.rejected)
    if state.get("cleanup.policy", "compact") != "compact":
        raise InputError(
            f"topic {options.state} has cleanup.policy={state['cleanup.policy']}, so Kafka would "
            "delete state: set it to compact, or name a new --state-topic"
        )
    if "compact" in letters.get("cleanup.policy", ""):
        raise InputError(
            f"topic {options.rejected} is compacted, so it would refuse dead letters without a "
            "key: set cleanup.policy=delete, or name a new topic with --dead-letters"
        )
    sizes = (
        _largest_value(client, options.state, state),
        _largest_value(client, options.rejected, letters),
    )
    directory_bytes = _prepare_directory(client, options) if len(inputs) > 1 else 0
    return GroupTopics(inputs, *sizes, input_id, directory_bytes)


def _prepare_directory(client: Client, options: WorkerOptions) -> int:
    """Return its largest value, or 0 if the worker may not use it, as earlier releases did not."""
    topic, place = options.directory, Partition(options.directory, 0)
    try:
        with closing(client.admin()) as admin:
            like = options.source.topic
            ensure_topic(admin, topic, 1, like, _STATE_SETTINGS, _OPTIONAL_STATE_SETTINGS)
            settings = admin.settings(topic)
        with closing(client.producer([topic])) as producer:
            producer.send(topic, b"probe", None, 0)
            producer.flush()
        with closing(client.consumer()) as consumer:
            end = consumer.end_offsets([place])[place]
            deque(read_range(consumer, place, max(end - 1, 0), end), maxlen=0)
    except Permanent as error:
        log.warning("%s. A meter that moves to another partition will start afresh there", error)
        return 0
    if settings.get("cleanup.policy", "compact") != "compact":
        raise InputError(f"topic {topic} must have cleanup.policy=compact, like the state topic")
    return _largest_value(client, topic, settings)


def check_input(admin: Admin, options: WorkerOptions, topics: GroupTopics) -> None:
    """Refuse to go on if the input is no longer the one that the worker started with."""
    check_input_id(admin, options, topics)
    check_input_partitions(admin, options, len(topics.inputs))


def check_input_id(admin: Admin, options: WorkerOptions, topics: GroupTopics) -> None:
    found = admin.topic_id(options.source.topic)
    if topics.is_other_input(found):
        raise made_anew(options)
    if topics.input_id and not found:
        raise ServiceError(f"topic {options.source.topic} does not exist any more")


def made_anew(options: WorkerOptions) -> InputError:
    return InputError(
        f"topic {options.source.topic} was deleted and made anew, so the offsets in topic "
        f"{options.state} no longer apply. To read it from its start with the same models, "
        f"{_RESTART}"
    )


def check_input_partitions(admin: Admin, options: WorkerOptions, expected: int) -> None:
    """Refuse to go on after partitions were added, when meters would get empty models."""
    if (count := len(admin.partitions(options.source.topic))) > expected:
        raise InputError(
            f"partitions were added to topic {options.source.topic} (from {expected} to {count}), "
            f"so {_CARRY_OVER}"
        )


def warn_of_expiry(partition: Partition, start: int, end: int) -> None:
    log.warning(
        "%s: offsets %d to %d have expired, and the state does not hold them. Going on without "
        "those readings, so forecasts will differ; raise the topic's retention",
        *(partition, start, end - 1),
    )


def _check_retention(admin: Admin, options: WorkerOptions) -> None:
    """The input must keep readings until they are read, and stands in for damaged state."""
    topic, every = options.source.topic, options.snapshot_seconds
    settings = admin.settings(topic)
    if "compact" in settings.get("cleanup.policy", ""):
        raise InputError(
            f"topic {topic} is compacted, so Kafka would drop readings before they are "
            "read: set cleanup.policy=delete"
        )
    if 0 <= (kept := int(settings.get("retention.ms", -1)) / 1000) <= 2 * every:
        raise InputError(
            f"topic {topic} keeps readings for {kept:g} s, too short to make up for "
            f"damaged state with --snapshot-every {every:g}s: raise its retention.ms"
        )
    if 0 <= kept < _ADVISED_RETENTION:
        log.warning(
            "topic %s keeps readings for only %g s, so a longer stop of the workers would lose "
            "some: raise its retention.ms",
            *(topic, kept),
        )


def _largest_value(client: Client, topic: str, settings: dict[str, str]) -> int:
    largest = int(settings.get("max.message.bytes", client.message_bytes))
    if largest < _SMALLEST_LIMIT:
        raise InputError(f"topic {topic} needs a max.message.bytes of {_SMALLEST_LIMIT} or more")
    return min(largest, client.message_bytes) - _FRAMING
