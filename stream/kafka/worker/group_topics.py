"""The topics that a group needs: created if missing, checked if not."""

from contextlib import closing
from dataclasses import dataclass

from metercast.stream.common.errors import InputError
from metercast.stream.kafka.clients import limits
from metercast.stream.kafka.clients.interface import Admin, Client, Partition
from metercast.stream.kafka.worker.worker_options import WorkerOptions

_STATE_SETTINGS = {
    "cleanup.policy": "compact",
    "segment.bytes": str(128 << 20),
    "max.compaction.lag.ms": str(86_400_000),  # bounds how long a forgotten meter stays on disk
}
_FRAMING = 4 << 10  # bytes left for a record's headers and batch
_LEAST_ROOM = 16 << 10


@dataclass(frozen=True)
class GroupTopics:
    inputs: list[Partition]
    chunk_bytes: int  # the most that a state record holds
    dead_letter_bytes: int  # the most of a rejected message that a dead letter holds


def prepare(client: Client, options: WorkerOptions) -> GroupTopics | None:
    """`None` while the input topic does not exist."""
    with closing(client.admin()) as admin:
        inputs = admin.partitions(options.source.topic)
        if not inputs:
            if options.stop_at_end:
                raise InputError(f"{options.source}: the topic does not exist")
            return None
        _check_retention(admin, options)
        wanted = {options.out.topic: {}, options.rejected: {}, options.state: _STATE_SETTINGS}
        for topic, settings in wanted.items():
            if not admin.partitions(topic):
                admin.create_topic(topic, len(inputs), settings)
        check_state_partitions(admin, options, len(inputs))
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
    return GroupTopics(inputs, _room(options.state, state), _room(options.rejected, letters))


def check_state_partitions(admin: Admin, options: WorkerOptions, needed: int) -> None:
    if 0 < (count := len(admin.partitions(options.state))) < needed:
        raise InputError(
            f"topic {options.state} has {count} partition(s), fewer than {options.source.topic}: "
            "give it as many, or name a new --state-topic"
        )


def _check_retention(admin: Admin, options: WorkerOptions) -> None:
    """Falling back on the previous snapshot replays up to two intervals."""
    topic, every = options.source.topic, options.snapshot_seconds
    settings = admin.settings(topic)
    if "compact" in settings.get("cleanup.policy", ""):
        raise InputError(
            f"topic {topic} is compacted, so Kafka would drop readings that a restore must "
            "replay: set cleanup.policy=delete"
        )
    if 0 <= (kept := int(settings.get("retention.ms", -1)) / 1000) <= 2 * every:
        raise InputError(
            f"topic {topic} keeps readings for {kept:g} s, but a restore may replay two snapshot "
            f"intervals of {every:g} s: raise its retention.ms or shorten --snapshot-every"
        )


def _room(topic: str, settings: dict[str, str]) -> int:
    largest = int(settings.get("max.message.bytes", limits.MESSAGE_BYTES))
    if largest < _LEAST_ROOM:
        raise InputError(f"topic {topic} needs a max.message.bytes of {_LEAST_ROOM} or more")
    return min(largest, limits.MESSAGE_BYTES) - _FRAMING
