"""An Avro schema, and the decoding of messages that were written with it."""

import io
import json
from collections.abc import Iterable
from typing import Any

import fastavro
import msgspec

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Reason
from metercast.stream.inputs.parsing.fields import Fault


class AvroSchema:
    """`references` are the schemas whose types `text` names, each after those that it names.

    Raises `ValueError` if they are not Avro schemas.
    """

    def __init__(self, text: str, references: Iterable[str] = ()) -> None:
        named: dict[str, Any] = {}
        try:
            for each in *references, text:
                self._schema = fastavro.parse_schema(json.loads(each), named)
        except Exception as error:  # fastavro raises many kinds for a malformed schema
            raise ValueError(f"{type(error).__name__}: {error}") from None

    @classmethod
    def from_file(cls, path: str) -> "AvroSchema":
        try:
            with open(path, encoding="utf-8-sig") as file:
                return cls(file.read())
        except OSError as error:
            raise InputError(f"cannot read --schema-file {path}: {error.strerror}") from None
        except ValueError as error:
            raise InputError(f"--schema-file {path} is not an Avro schema ({error})") from None

    def to_json(self, payload: bytes) -> bytes:
        """The message as JSON. Timestamps become ISO 8601 text, and decimals become text too.

        Raises `Fault` unless the schema accounts for every byte.
        """
        stream = io.BytesIO(payload)
        try:
            document = msgspec.json.encode(fastavro.schemaless_reader(stream, self._schema, None))
        except Exception as error:  # fastavro raises many kinds for damaged bytes
            detail = f"the message does not fit its Avro schema ({type(error).__name__})"
            raise Fault(Reason.MALFORMED, detail) from None
        if left := len(payload) - stream.tell():
            detail = f"the message does not fit its Avro schema ({left} bytes are left over)"
            raise Fault(Reason.MALFORMED, detail)
        return document
