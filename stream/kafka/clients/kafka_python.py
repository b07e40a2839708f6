"""Configures and opens the connections of kafka-python."""

import difflib
import logging
import re
from contextlib import ExitStack, suppress
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.net.compat import KafkaNetClient

from metercast.stream.common.errors import InputError, ServiceError
from metercast.stream.kafka.clients import failures, limits
from metercast.stream.kafka.clients.client_config import ClientConfig, address
from metercast.stream.kafka.clients.kafka_python_admin import KafkaPythonAdmin
from metercast.stream.kafka.clients.kafka_python_consumer import KafkaPythonConsumer
from metercast.stream.kafka.clients.kafka_python_errors import LIBRARY_ERRORS
from metercast.stream.kafka.clients.kafka_python_group import KafkaPythonMember, member_options
from metercast.stream.kafka.clients.kafka_python_producer import (
    KafkaPythonProducer,
    KafkaPythonTransactor,
    RetryingNetClient,
)
from metercast.stream.kafka.clients.tokens import login_options

_DEFAULTS = KafkaAdminClient.DEFAULT_CONFIG | KafkaConsumer.DEFAULT_CONFIG
_DEFAULTS |= KafkaProducer.DEFAULT_CONFIG


class KafkaPythonLibrary:
    def __init__(self, config: ClientConfig) -> None:
        self._config = config
        self._properties = dict(_as_keyword(*each) for each in config.properties.items())
        # The library logs every retry as an error; what matters is raised here instead.
        library_log = logging.getLogger("kafka")
        if library_log.level == logging.NOTSET:
            library_log.setLevel(logging.CRITICAL)

    def admin(self) -> KafkaPythonAdmin:
        admin = self._open(KafkaAdminClient)
        with suppress(*LIBRARY_ERRORS):  # the addresses in the URL remain
            brokers = admin.describe_cluster()["brokers"]
            self._config.advertised = [address(each["host"], each["port"]) for each in brokers]
        return KafkaPythonAdmin(admin, self._config)

    def consumer(self) -> KafkaPythonConsumer:
        consumer = self._open(
            KafkaConsumer,
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            enable_auto_commit=False,
            allow_auto_create_topics=False,
            max_poll_records=limits.POLL_MESSAGES,
            fetch_max_bytes=limits.FETCH_BYTES,
            fetch_max_wait_ms=100,  # a newly assigned partition waits for the fetch in flight
            metrics_enabled=False,
        )
        return KafkaPythonConsumer(consumer, self._config)

    def producer(self, batch_bytes: int) -> KafkaPythonProducer:
        return KafkaPythonProducer(self._producer(batch_bytes), self._config)

    def transactor(self, name: str, batch_bytes: int, seconds: float) -> KafkaPythonTransactor:
        producer = self._producer(
            batch_bytes, transactional_id=name, transaction_timeout_ms=round(seconds * 1000)
        )
        return KafkaPythonTransactor(producer, self._config)

    def member(
        self, group: str, topic: str, instance: str | None, seconds: float
    ) -> KafkaPythonMember:
        options: dict[str, Any] = member_options(group, instance, seconds, self._config)
        return KafkaPythonMember(self._open(KafkaConsumer, **options), topic, self._config)

    def _producer(self, batch_bytes: int, **options: object) -> Any:
        return self._open(
            KafkaProducer,
            RetryingNetClient,
            enable_idempotence=True,
            allow_auto_create_topics=False,
            batch_size=batch_bytes,
            max_request_size=self._config.message_bytes,
            linger_ms=limits.LINGER_MS,
            max_block_ms=self._config.request_ms,
            delivery_timeout_ms=self._config.delivery_ms,
            metrics_enabled=False,
            **options,
        )

    def _open(self, kind: Any, network: Any = KafkaNetClient, **options: object) -> Any:
        config = self._config
        common = {
            "bootstrap_servers": config.servers,
            "client_id": "metercast",
            "bootstrap_timeout_ms": limits.CONNECT_MS,
            "request_timeout_ms": config.request_ms,
            "reconnect_backoff_max_ms": 1_000,
            **login_options(config.security, "kafka-python"),
        }
        own = {key: value for key, value in self._properties.items() if key in kind.DEFAULT_CONFIG}
        try:
            return _construct(kind, network, common | options | own)
        except (errors.KafkaConfigurationError, ValueError) as error:
            raise InputError(f"kafka-python refuses the Kafka properties: {error}") from error
        except (errors.KafkaTimeoutError, OSError) as error:
            raise failures.unreachable(config.where) from error
        except LIBRARY_ERRORS as error:
            raise ServiceError(f"cannot connect to {config.where}: {error}") from error


def _construct(kind: Any, network: Any, options: dict[str, Any]) -> Any:
    """A constructor that fails leaves its network thread and sockets open, so close them here."""
    with ExitStack() as on_failure:

        def connect(**configuration: object) -> Any:
            client = network(**configuration)
            on_failure.callback(client.close)
            return client

        connection = kind(kafka_client=connect, **options)
        on_failure.pop_all()
    return connection


def _as_keyword(name: str, text: str) -> tuple[str, object]:
    """A property in Java's spelling, as the library's keyword with a value of the right type."""
    keyword = name.replace(".", "_")
    default = _DEFAULTS.get(keyword)
    if keyword not in _DEFAULTS or not isinstance(default, int | float | str | None):
        close = difflib.get_close_matches(keyword, _DEFAULTS, n=1, cutoff=0.8)
        hint = f"did you mean {close[0].replace('_', '.')}?" if close else "try client=confluent"
        raise InputError(f"kafka-python has no property {name}; {hint}")
    if isinstance(default, bool):
        if text not in ("true", "false"):
            raise InputError(f"the Kafka property {name} takes true or false")
        return keyword, text == "true"
    if isinstance(default, int | float) or name.endswith((".bytes", ".ms")):
        if not re.fullmatch(r"[0-9]+", text):
            raise InputError(f"the Kafka property {name} takes a whole number")
        return keyword, int(text)
    return keyword, None if text == "none" else text
