"""Writes forecasts to a topic."""

from metercast.stream.engine.results import Result
from metercast.stream.kafka.topics import open_producer
from metercast.stream.kafka.url import KafkaUrl
from metercast.stream.outputs.json_records import keyed_records


class TopicSink:
    """One message per record, keyed by meter or feeder, so that those of each stay in order.

    Delivery is asynchronous: a failure is raised, as `ServiceError`, by a later call.
    """

    def __init__(self, url: KafkaUrl, source: KafkaUrl | None = None) -> None:
        """A missing topic is created with the replication of `source`, the topic of readings."""
        self._topic = url.topic
        self._producer = open_producer(url, source=source)

    def write(self, result: Result) -> None:
        self._producer.check()
        for meter, record in keyed_records(result):
            self._producer.send(self._topic, meter.encode(), record)

    def flush(self) -> None:
        """Wait until the broker has every record."""
        self._producer.flush()

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self._producer.close()
