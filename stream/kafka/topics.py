"""Making a topic ready to be written."""

import logging
from contextlib import closing

from metercast.stream.common.errors import InputError
from metercast.stream.kafka.clients.interface import Producer
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.url import KafkaUrl

log = logging.getLogger(__name__)


def open_producer(url: KafkaUrl, partitions: int | None = None) -> Producer:
    """A producer for `url`, whose topic is created if it is missing."""
    if partitions is not None and not 0 < partitions < 2**31:
        raise InputError(f"--partitions must be a positive 32-bit number, not {partitions}")
    client = client_for(url)
    with closing(client.admin()) as admin:
        existing = len(admin.partitions(url.topic))
        if not existing:
            admin.create_topic(url.topic, partitions)
            log.info("created topic %s", url.topic)
        elif partitions not in (None, existing):
            raise InputError(
                f"topic {url.topic} already has {existing} partition(s), not {partitions}: "
                "leave out --partitions or name a new topic"
            )
    return client.producer([url.topic])
