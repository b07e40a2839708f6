"""Decodes a topic's messages: plain JSON, or Avro or JSON in Confluent's wire format.

In that format a message begins with a zero byte and the four-byte id of its schema. Every message
is turned into plain JSON here, so that the column options mean the same for all of them.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import msgspec

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin, Readings, Reason, Reject
from metercast.stream.inputs.messages.avro_schema import AvroSchema
from metercast.stream.inputs.messages.json_objects import decode_messages
from metercast.stream.inputs.messages.registry import registry_at
from metercast.stream.inputs.parsing.fields import Fault
from metercast.stream.inputs.parsing.lines import LONGEST_LINE
from metercast.stream.inputs.parsing.local_clock import LocalClock
from metercast.stream.inputs.parsing.read_options import ReadOptions

KEY = "@key"  # the name by which the column options refer to a message's key

_MAGIC = b"\0"
_PREFIX_BYTES = 5
_AVRO_STRING = AvroSchema('"string"')

log = logging.getLogger(__name__)


class TopicDecoder:
    """Turns messages into readings and rejects, for everything that reads a topic of readings."""

    def __init__(self, options: ReadOptions) -> None:
        if options.schema_registry and options.schema_file:
            raise InputError("give --schema-registry or --schema-file, not both")
        self._options = options
        self._registry = registry_at(options.schema_registry) if options.schema_registry else None
        self._schema = AvroSchema.from_file(options.schema_file) if options.schema_file else None
        self._ids_read_by_file: set[int] = set()
        key_paths = [path for path in options.columns if path.partition(".")[0] == KEY]
        self._uses_key = bool(key_paths)
        self._key_is_text = KEY in key_paths

    def fetch_schemas(self, keys: Sequence[bytes | None], values: Sequence[bytes]) -> None:
        """Fetch the schemas that `decode` will need. Raises `ServiceError` as that does."""
        if self._registry:
            for data in chain(values, keys if self._uses_key else ()):
                if data and _is_framed(data) and not _is_json(data[_PREFIX_BYTES:]):
                    with suppress(Fault):
                        self._registry.schema(_schema_id(data))

    def decode(
        self,
        origin: Origin,
        keys: Sequence[bytes | None],
        values: Sequence[bytes],
        offsets: Sequence[int],
        clock: LocalClock | str,
    ) -> Readings:
        """One reading or one reject for each message.

        While the Schema Registry is away this raises `ServiceError` and changes nothing, so that
        the caller can offer the same messages again.
        """
        if not self._uses_key and not any(value[:1] == _MAGIC for value in values):
            return decode_messages(origin, values, offsets, clock, self._options)
        documents, faults = [], {}
        for key, value, offset in zip(keys, values, offsets, strict=True):
            try:
                documents.append(self._as_json(key, value))
            except Fault as fault:
                documents.append(b"")
                faults[offset] = fault.with_traceback(None)
        readings = decode_messages(origin, documents, offsets, clock, self._options)
        originals = dict(zip(offsets, values, strict=True)) if readings.rejects else {}

        def as_received(reject: Reject) -> Reject:
            blamed, raw = faults.get(reject.place, reject), originals[reject.place]
            return Reject(origin, reject.place, blamed.reason, blamed.detail, raw[:LONGEST_LINE])

        return replace(readings, rejects=[as_received(each) for each in readings.rejects])

    def _as_json(self, key: bytes | None, value: bytes) -> bytes:
        document = self._unframe(value, self._schema) if _is_framed(value) else value
        if not self._uses_key or not (body := document.strip()).startswith(b"{"):
            return document
        # The key comes last, so that it wins over a member of the same name in the value.
        separator = b"," if body[1:-1].strip() else b""
        return b'%b%b"%b":%b%b' % (body[:-1], separator, KEY.encode(), self._key(key), body[-1:])

    def _key(self, key: bytes | None) -> bytes:
        """The key as JSON. A schema file describes values, so with one a key must be a string."""
        if not key:
            raise Fault(Reason.BAD_METER, "the message has no key")
        if _is_framed(key):
            key = self._unframe(key, self._schema and _AVRO_STRING)
        elif self._key_is_text:
            try:
                return msgspec.json.encode(key.decode())
            except UnicodeDecodeError:
                raise Fault(Reason.BAD_METER, "the key is not UTF-8 text") from None
        if not _is_json(key, starts=b""):
            raise Fault(Reason.BAD_METER, "the key is not JSON")
        return key

    def _unframe(self, data: bytes, given: AvroSchema | None) -> bytes:
        """The JSON for a message in the wire format. `given` is used if there is no registry."""
        payload, schema_id = data[_PREFIX_BYTES:], _schema_id(data)
        if _is_json(payload):
            return payload
        if self._registry:
            schema = self._registry.schema(schema_id)
            return schema.to_json(payload) if schema else payload
        if not given:
            raise Fault(
                Reason.MALFORMED,
                f"the message names schema {schema_id} and is not JSON; "
                "for Avro, give --schema-registry or --schema-file",
            )
        document = given.to_json(payload)
        if given is self._schema:
            self._note_read_by_file(schema_id)
        return document

    def _note_read_by_file(self, schema_id: int) -> None:
        ids = self._ids_read_by_file
        if len(ids) < 2 and schema_id not in ids:
            ids.add(schema_id)
            if len(ids) == 2:
                log.warning(
                    "messages name schemas %d and %d, but --schema-file reads both with one: "
                    "if they differ, fields may be misread; use --schema-registry",
                    *sorted(ids),
                )


def _is_framed(data: bytes) -> bool:
    return data[:1] == _MAGIC and len(data) >= _PREFIX_BYTES


def _schema_id(data: bytes) -> int:
    return int.from_bytes(data[1:_PREFIX_BYTES], signed=True)


def _is_json(data: bytes, starts: bytes | tuple[bytes, ...] = (b"{", b'"')) -> bool:
    """Whether it is whole JSON. By default only an object or a string counts, as Avro never is."""
    if not data.startswith(starts):
        return False
    try:
        msgspec.json.decode(data, type=msgspec.Raw)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return False
    return True
