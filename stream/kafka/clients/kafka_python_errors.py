"""Turns the errors of kafka-python into ours."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from kafka import errors

from metercast.stream.kafka.clients import failures

# The library raises RuntimeError when it finds no controller, or its network thread has stopped.
LIBRARY_ERRORS = (errors.KafkaError, OSError, RuntimeError)

_CODES_OF_LOCAL_ERRORS = {
    "IncompatibleBrokerVersion": failures.UNSUPPORTED_VERSION,
    "UnsupportedCodecError": failures.UNSUPPORTED_COMPRESSION_TYPE,
}
_LASTING_BY_CLASS = {errors.for_code(code).__name__: code for code in failures.LASTING}
_LASTING_BY_CLASS |= _CODES_OF_LOCAL_ERRORS


def protocol_code(error: BaseException) -> int | None:
    """The error's code in Kafka's protocol.

    The library wraps many errors in a plain `KafkaError`, often as text. The name of the wrapped
    error's class is then all that is left of it.
    """
    if isinstance(error, errors.BrokerResponseError):
        return error.errno
    words = re.findall(r"\w+", repr(error))
    return next((_LASTING_BY_CLASS[word] for word in words if word in _LASTING_BY_CLASS), None)


def cause_of(error: BaseException) -> str:
    return failures.NO_ANSWER if isinstance(error, errors.KafkaTimeoutError) else str(error)


@contextmanager
def reporting(where: str, action: str) -> Iterator[None]:
    try:
        yield
    except LIBRARY_ERRORS as error:
        raise failures.classified(where, action, cause_of(error), protocol_code(error)) from error
