"""Messages made by confluent-kafka's own serializer, and a stand-in registry for their schemas."""

import json
import warnings
from contextlib import contextmanager

from confluent_kafka.serialization import MessageField, SerializationContext

from metercast.stream.inputs.messages.registry import registry_at
from support.json_service import json_service

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # Authlib, which the registry client imports, warns of changes
    from confluent_kafka.schema_registry import SchemaRegistryClient
    from confluent_kafka.schema_registry.avro import AvroSerializer

MILLISECONDS = {"type": "long", "logicalType": "timestamp-millis"}


def record(name, **fields):
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": field, "type": kind} for field, kind in fields.items()],
    }


READING = record("Reading", meter="string", timestamp=MILLISECONDS, value=["null", "double"])


class StubRegistry:
    """Serves the schemas that `serializer` was given. While `outage` is set, it answers that."""

    def __init__(self):
        self.entries, self.outage, self.url, self.asked = {}, None, "", []

    def serializer(self, schema):
        text, schema_id = json.dumps(schema), len(self.entries) + 1
        self.entries[f"/schemas/ids/{schema_id}"] = {"schema": text}
        client = SchemaRegistryClient.new_client({"url": "mock://"})  # in memory
        settings = {"subject.name.strategy.type": "TOPIC"}
        serialize = AvroSerializer(client, text, conf=settings)
        context = SerializationContext("readings", MessageField.VALUE)

        def to_bytes(value):
            data = serialize(value, context)
            return data[:1] + schema_id.to_bytes(4) + data[5:]  # each such client numbers from 1

        return to_bytes

    def answer(self, asked):
        if self.outage:
            return self.outage
        if entry := self.entries.get(asked.path):
            return 200, entry
        return 404, {"error_code": 40403, "message": "Schema not found"}


@contextmanager
def stub_registry():
    registry = StubRegistry()
    with json_service(registry.answer) as server:
        registry.url, registry.asked = server.url, server.asked
        yield registry
    registry_at.cache_clear()
