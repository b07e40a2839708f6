"""Turns the errors of confluent-kafka into ours."""

from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import KafkaError, KafkaException

from metercast.stream.kafka.clients import failures

_CODES_OF_LOCAL_ERRORS = {KafkaError._UNSUPPORTED_FEATURE: failures.UNSUPPORTED_VERSION}
_LASTING_BY_TEXT = {KafkaError(code).str(): code for code in failures.LASTING}


def protocol_code(error: KafkaError) -> int | None:
    """The error's code in Kafka's protocol.

    librdkafka's own codes are negative. Such an error may wrap a broker's, and then quotes the
    library's standard description of it.
    """
    if error.code() > 0:
        return error.code()
    quoted = (code for text, code in _LASTING_BY_TEXT.items() if text in error.str())
    return next(quoted, _CODES_OF_LOCAL_ERRORS.get(error.code()))


def cause_of(error: KafkaError) -> str:
    timed_out = error.code() in (KafkaError._MSG_TIMED_OUT, KafkaError._TIMED_OUT)
    return failures.NO_ANSWER if timed_out else error.str()


@contextmanager
def reporting(where: str, action: str) -> Iterator[None]:
    try:
        yield
    except KafkaException as exception:
        error = exception.args[0]
        failure = failures.classified(where, action, cause_of(error), protocol_code(error))
        raise failure from exception
