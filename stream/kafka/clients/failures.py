"""Failures that read the same whichever client library met them."""

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import limits

NO_ANSWER = "the broker stopped answering"


class Permanent(ServiceError):
    """Trying again would not help."""


def unreachable(where: str) -> ServiceError:
    return ServiceError(
        f"cannot reach {where} within {limits.CONNECT_MS // 1000} s: "
        "check the address, and that the broker is running"
    )


def too_large(size: int) -> str:
    return f"{size:,} bytes is too large (the limit is 1 MiB or its max.message.bytes)"


def undelivered(where: str, topic: str, key: bytes, cause: str, lasting: bool) -> ServiceError:
    meter = key.decode(errors="replace")
    return (Permanent if lasting else ServiceError)(
        f"{where}: cannot deliver the record of {meter!r} to topic {topic}: {cause}"
    )


def replaced(where: str) -> Permanent:
    return Permanent(f"{where}: another worker has joined the group with this --worker-id")
