"""Turns the errors of kafka-python into ours."""

from collections.abc import Iterator
from contextlib import contextmanager

from kafka import errors

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import failures

TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)
LASTING = (
    *TOO_LARGE,
    errors.AuthorizationError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTransactionTimeoutError,
    errors.InconsistentGroupProtocolError,
)


@contextmanager
def reporting(where: str, action: str) -> Iterator[None]:
    try:
        yield
    except errors.FencedInstanceIdError as error:
        raise failures.replaced(where) from error
    except (errors.KafkaError, OSError) as error:
        kind = failures.Permanent if isinstance(error, LASTING) else ServiceError
        raise kind(f"{where}: cannot {action}: {error}") from error
