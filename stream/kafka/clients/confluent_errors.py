"""Turns the errors of confluent-kafka into ours."""

from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import (
    KafkaError,
    KafkaException,
)

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import failures

PASSING = {  # librdkafka retries these
    KafkaError._TRANSPORT,
    KafkaError._ALL_BROKERS_DOWN,
    KafkaError._RESOLVE,
    KafkaError._UNKNOWN_PARTITION,
    KafkaError.UNKNOWN_TOPIC_OR_PART,
}
TOO_LARGE = {KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE}
LASTING = TOO_LARGE | {
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
}


@contextmanager
def reporting(where: str, action: str) -> Iterator[None]:
    try:
        yield
    except KafkaException as error:
        cause = error.args[0]
        if cause.code() == KafkaError.FENCED_INSTANCE_ID:
            raise failures.replaced(where) from error
        kind = failures.Permanent if cause.code() in LASTING else ServiceError
        raise kind(f"{where}: cannot {action}: {cause.str()}") from error
