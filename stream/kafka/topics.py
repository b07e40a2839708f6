"""Creates the topics that metercast writes, and checks those that exist."""

import logging
from collections.abc import Mapping
from contextlib import closing
from itertools import combinations

from metercast.stream.common.errors import InputError
from metercast.stream.kafka.clients.failures import SETTINGS_REFUSED, Permanent
from metercast.stream.kafka.clients.interface import Admin, Producer
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.url import KafkaUrl

_IN_SYNC = "min.insync.replicas"

log = logging.getLogger(__name__)


def open_producer(
    url: KafkaUrl, partitions: int | None = None, source: KafkaUrl | None = None
) -> Producer:
    """A producer for `url`, whose topic is created if it is missing.

    If the messages are made from the topic `source` of the same cluster, a new topic gets the
    replication of that one.
    """
    if partitions is not None and not 0 < partitions < 2**31:
        raise InputError(f"--partitions must be a positive 32-bit number, not {partitions}")
    like = source.topic if source and set(source.servers) & set(url.servers) else None
    client = client_for(url)
    with closing(client.admin()) as admin:
        existing = len(admin.partitions(url.topic))
        if existing and partitions not in (None, existing):
            raise InputError(
                f"topic {url.topic} already has {existing} partition(s), not {partitions}: "
                "leave out --partitions or name a new topic"
            )
        ensure_topic(admin, url.topic, partitions, like)
    return client.producer([url.topic])


def ensure_topic(
    admin: Admin,
    topic: str,
    partitions: int | None,
    like: str | None = None,
    required: Mapping[str, str] | None = None,
    optional: Mapping[str, str] | None = None,
) -> None:
    """Create a topic if it is missing, with the replication of the topic `like`.

    An existing topic is left as it is, with a warning if it has fewer replicas than `like`. Any
    `optional` setting that the cluster refuses is left out, with a warning.
    """
    replicas = admin.replicas(like) if like else 0
    if admin.partitions(topic):
        if (existing := admin.replicas(topic)) < replicas:
            log.warning(
                "topic %s has %d replica(s), but %s has %d: the loss of a broker can stop the work "
                "or lose what was written; add replicas with kafka-reassign-partitions.sh",
                *(topic, existing, like, replicas),
            )
        return
    wanted = dict(optional or {})
    if like and replicas > 1 and (in_sync := admin.settings(like).get(_IN_SYNC, "1")) != "1":
        wanted[_IN_SYNC] = in_sync
    _create(admin, topic, partitions, replicas or None, required or {}, wanted)
    log.info("created topic %s", topic)


def _create(
    admin: Admin,
    topic: str,
    partitions: int | None,
    replicas: int | None,
    required: Mapping[str, str],
    optional: Mapping[str, str],
) -> None:
    """Try ever fewer optional settings. A refusal does not say in a standard way which it means."""
    refusals: list[Permanent] = []
    for count in range(len(optional), -1, -1):
        for kept in combinations(optional, count):
            settings = {**required, **{name: optional[name] for name in kept}}
            try:
                admin.create_topic(topic, partitions, settings, replicas)
            except Permanent as error:
                if error.code not in SETTINGS_REFUSED:
                    raise
                refusals.append(error)
                continue
            if refusals:
                dropped = ", ".join(f"{k}={v}" for k, v in optional.items() if k not in kept)
                log.warning("the cluster refused %s: topic %s has its default", dropped, topic)
            return
    raise refusals[-1]
