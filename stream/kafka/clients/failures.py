"""Which failures waiting can cure, and how they read, whichever client library met them.

A failure is classified by its error code in Kafka's protocol. Each library's `*_errors` module
finds that code, also where the library has wrapped it in another error.
"""

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import limits

NO_ANSWER = "the broker stopped answering"

UNSUPPORTED_VERSION, UNSUPPORTED_COMPRESSION_TYPE, FENCED_INSTANCE_ID = 35, 76, 82
TOO_LARGE = {10, 18}
SETTINGS_REFUSED = {40, 42, 44}

# The codes that waiting cannot cure, each with its name in the protocol and what to do about it.
LASTING = {
    10: ("MESSAGE_SIZE_TOO_LARGE", "raise the topic's max.message.bytes"),
    17: ("INVALID_TOPIC", "choose another name for the topic"),
    18: ("RECORD_LIST_TOO_LARGE", "raise the topic's segment.bytes"),
    21: ("INVALID_REQUIRED_ACKS", "the cluster must accept acks=all"),
    23: ("INCONSISTENT_GROUP_PROTOCOL", "another program uses this group; choose another --group"),
    24: ("INVALID_GROUP_ID", "choose another --group"),
    26: ("INVALID_SESSION_TIMEOUT", "set METERCAST_SESSION_SECONDS within the broker's limits"),
    29: (
        "TOPIC_AUTHORIZATION_FAILED",
        "the user needs Read on the topics that it reads, Write on those that it writes, "
        "and Create on those that are missing",
    ),
    30: ("GROUP_AUTHORIZATION_FAILED", "the user needs Read on the consumer group"),
    31: ("CLUSTER_AUTHORIZATION_FAILED", "the user needs Write on the topics that it writes"),
    32: ("INVALID_TIMESTAMP", "check this machine's clock"),
    33: ("UNSUPPORTED_SASL_MECHANISM", "check METERCAST_KAFKA_SASL_MECHANISM"),
    35: ("UNSUPPORTED_VERSION", "the cluster does not offer this request"),
    37: ("INVALID_PARTITIONS", "create the topic yourself"),
    38: ("INVALID_REPLICATION_FACTOR", "create the topic yourself"),
    39: ("INVALID_REPLICA_ASSIGNMENT", "create the topic yourself"),
    40: ("INVALID_CONFIG", "create the topic yourself"),
    42: ("INVALID_REQUEST", "the broker's log may say why"),
    43: ("UNSUPPORTED_FOR_MESSAGE_FORMAT", "the cluster or the topic lacks this feature"),
    44: ("POLICY_VIOLATION", "ask the cluster's operator what its policy allows"),
    50: (
        "INVALID_TRANSACTION_TIMEOUT",
        "set METERCAST_TRANSACTION_SECONDS within the broker's transaction.max.timeout.ms",
    ),
    53: (
        "TRANSACTIONAL_ID_AUTHORIZATION_FAILED",
        "the user needs Write on the transactional ids that begin with metercast-GROUP-",
    ),
    58: ("SASL_AUTHENTICATION_FAILED", "check the login"),
    76: ("UNSUPPORTED_COMPRESSION_TYPE", "the client or the cluster lacks this compression"),
    82: ("FENCED_INSTANCE_ID", "another worker has joined the group with this --worker-id"),
    87: ("INVALID_RECORD", "a compacted topic, for example, refuses a message without a key"),
}


class Permanent(ServiceError):
    """Trying again would not help. `code` is the protocol's error code, if there is one."""

    def __init__(self, message: str, code: int | None = None) -> None:
        super().__init__(message)
        self.code = code


def classified(where: str, action: str, cause: str, code: int | None) -> ServiceError:
    """The error for a failed action: `Permanent`, with advice, if waiting cannot cure `code`."""
    message = f"{where}: cannot {action}: {cause}"
    if code is None or code not in LASTING:
        return ServiceError(message)
    name, advice = LASTING[code]
    return Permanent(f"{message.rstrip('.')} ({name}); {advice}", code)


def undelivered(
    where: str, topic: str, key: bytes, size: int, cause: str, code: int | None
) -> ServiceError:
    if code in TOO_LARGE:
        cause = f"{size:,} bytes is too large for the topic or for max.request.size"
    action = f"deliver the record of {key.decode(errors='replace')!r} to topic {topic}"
    return classified(where, action, cause, code)


def unreachable(where: str) -> ServiceError:
    return ServiceError(
        f"cannot reach {where} within {limits.CONNECT_MS // 1000} s: "
        "check the address, and that the broker is running"
    )
