"""What both client libraries are told about a cluster, and the properties that users may add."""

import os
import re

from metercast.stream.common.errors import InputError
from metercast.stream.kafka.clients import limits
from metercast.stream.kafka.clients.refusal import PROBE_SECONDS
from metercast.stream.kafka.url import PROPERTY_NAME, KafkaUrl

PROPERTIES_VARIABLE = "METERCAST_KAFKA_PROPERTIES"

_LEAST_MESSAGE_BYTES = 32 << 10
# librdkafka's names for the properties that are interpreted here, under their names in Java.
_JAVA_NAMES = {"message.max.bytes": "max.request.size", "message.timeout.ms": "delivery.timeout.ms"}
_SECURITY_PREFIXES = ("security.", "ssl.", "sasl.", "enable.ssl.", "enable.sasl.")
# A change to any of these could lose, repeat or misplace messages, or has an option of its own.
_RESERVED = frozenset(
    """acks request.required.acks retries message.send.max.retries enable.idempotence partitioner
    transactional.id transaction.timeout.ms isolation.level auto.offset.reset enable.auto.commit
    enable.partition.eof delivery.report.only.error allow.auto.create.topics group.instance.id
    group.protocol session.timeout.ms partition.assignment.strategy bootstrap.servers
    metadata.broker.list key.serializer value.serializer key.deserializer value.deserializer
    """.split()  # noqa: SIM905
)


class ClientConfig:
    """The address, the security settings and the client properties for one cluster.

    Properties come from `METERCAST_KAFKA_PROPERTIES` and the URL, which wins. Those that our own
    deadlines and sizes depend on become attributes. The rest stay in `properties`, for the library.
    """

    def __init__(self, url: KafkaUrl, group: str | None = None) -> None:
        self.url, self.security = url, url.security
        self.where = f"Kafka at {','.join(url.servers)}"
        self.advertised: list[str] = []  # the addresses of the brokers, as the cluster gives them
        self.properties = _checked(_from_variable()) | _checked(url.properties)
        named = self.properties.pop("group.id", "metercast")
        self.reader_group = group or named
        self.request_ms = self._take("request.timeout.ms", limits.REQUEST_MS, 1_000)
        delivery_ms = limits.DELIVERY_MS - limits.REQUEST_MS + self.request_ms
        self.delivery_ms = self._take("delivery.timeout.ms", delivery_ms, self.request_ms + 1_000)
        self.message_bytes = self._take(
            "max.request.size", limits.MESSAGE_BYTES, _LEAST_MESSAGE_BYTES
        )
        self.batch_bytes = self._take("batch.size", limits.BATCH_BYTES, 1)

    @property
    def servers(self) -> list[str]:
        """Where to connect first. The broker in the URL may be the one that has died."""
        return list(dict.fromkeys([*self.url.servers, *self.advertised]))

    @property
    def request_seconds(self) -> float:
        return self.request_ms / 1000

    @property
    def request_deadline(self) -> float:
        """Our deadline, in seconds, for a call that makes one request."""
        return (self.request_ms + limits.GRACE_MS) / 1000

    @property
    def commit_deadline(self) -> float:
        """Shorter than that of a request, because starting afresh is the quicker way on.

        librdkafka can go on waiting for a dead coordinator after another has taken its place.
        """
        return (self.request_ms / 3 + limits.GRACE_MS) / 1000

    @property
    def delivery_deadline(self) -> float:
        return (self.delivery_ms + limits.GRACE_MS) / 1000

    @property
    def connect_deadline(self) -> float:
        """Allows for connecting, and then for a first request or for finding why it failed."""
        diagnosis = PROBE_SECONDS * len(self.url.servers)
        return limits.CONNECT_MS / 1000 + max(self.request_deadline, diagnosis)

    def _take(self, name: str, default: int, least: int) -> int:
        if (text := self.properties.pop(name, None)) is None:
            return default
        if not re.fullmatch(r"[0-9]{1,9}", text) or int(text) < least:
            raise InputError(f"the Kafka property {name} takes a whole number of {least} or more")
        return int(text)


def address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _from_variable() -> dict[str, str]:
    properties = {}
    for pair in re.split(r"[,\s]+(?=[\w.]+=)", os.environ.get(PROPERTIES_VARIABLE, "").strip()):
        name, _, value = pair.partition("=")
        if value and (PROPERTY_NAME.fullmatch(name) or name in _RESERVED):
            properties[name] = value
        elif pair:  # it is not quoted, in case it is a secret
            raise InputError(
                f"{PROPERTIES_VARIABLE} takes NAME=VALUE pairs between commas or spaces, such as "
                "max.request.size=1000000,connections.max.idle.ms=180000"
            )
    return properties


def _checked(properties: dict[str, str]) -> dict[str, str]:
    for name in properties:
        if name.startswith(_SECURITY_PREFIXES):
            raise InputError(
                f"the Kafka property {name} cannot be set: TLS and SASL have METERCAST_KAFKA_* "
                "variables of their own"
            )
        if name in _RESERVED:
            raise InputError(f"the Kafka property {name} cannot be set: metercast depends on it")
    return {_JAVA_NAMES.get(name, name): value for name, value in properties.items()}
