"""Fetches schemas by their id from a Schema Registry that speaks Confluent's REST interface."""

import os
import time
from functools import cache
from typing import Any
from urllib.parse import quote

from metercast.stream.common.credentials import read_secret
from metercast.stream.common.errors import InputError, ServiceError
from metercast.stream.common.http_client import basic_login, check_address, http_request
from metercast.stream.common.readings import Reason
from metercast.stream.inputs.messages.avro_schema import AvroSchema
from metercast.stream.inputs.parsing.fields import Fault

USERNAME = "METERCAST_SCHEMA_REGISTRY_USERNAME"
PASSWORD = "METERCAST_SCHEMA_REGISTRY_PASSWORD"
PASSWORD_FILE = "METERCAST_SCHEMA_REGISTRY_PASSWORD_FILE"
CA_FILE = "METERCAST_SCHEMA_REGISTRY_CA_FILE"

SECOND_LOOK_SECONDS = 1.0  # a replica of the registry may lag behind the one that a producer used
UNUSABLE_SECONDS = 10.0  # how long an id without a usable schema is not asked for again

_NOT_FOUND = (40401, 40402, 40403)  # the registry's codes for no such subject, version and schema


class SchemaRegistry:
    """A registered schema never changes, so each is fetched once.

    Only the registry's own word that an id has no usable schema is a fault of the message. Any
    other failure is the registry's, and raises `ServiceError` or `InputError`.
    """

    def __init__(self, url: str) -> None:
        self._login, self._ca_file = _login_from_variables(), os.environ.get(CA_FILE, "")
        check_address("--schema-registry", url, carries_secret=bool(self._login))
        self._url = url.rstrip("/")
        self._name = f"the Schema Registry at {self._url}"
        self._schemas: dict[int, AvroSchema | None] = {}
        self._unusable: dict[int, str] = {}  # with the reason
        self._forget_unusable_at = 0.0

    def schema(self, schema_id: int) -> AvroSchema | None:
        """The Avro schema with this id, or `None` for a JSON schema. Raises `Fault` for others."""
        if schema_id in self._schemas:
            return self._schemas[schema_id]
        if time.monotonic() > self._forget_unusable_at:
            self._unusable, self._forget_unusable_at = {}, time.monotonic() + UNUSABLE_SECONDS
        if (reason := self._unusable.get(schema_id)) is None:
            try:
                schema = self._schemas[schema_id] = self._fetch(schema_id)
                return schema
            except Fault as fault:
                reason = self._unusable[schema_id] = f"schema {schema_id} {fault.detail}"
        raise Fault(Reason.MALFORMED, reason)

    def _fetch(self, schema_id: int) -> AvroSchema | None:
        entry = self._get(f"schemas/ids/{schema_id}")
        kind = entry.get("schemaType", "AVRO")
        if kind == "JSON":
            return None
        if kind != "AVRO":
            raise Fault(Reason.MALFORMED, f"is {kind}, but only Avro and JSON can be read")
        references: dict[str, str] = {}
        self._collect_references(entry, references, set())
        try:
            return AvroSchema(entry["schema"], references.values())
        except ValueError as error:
            raise Fault(Reason.MALFORMED, f"is not valid Avro ({error})") from None

    def _collect_references(
        self, entry: dict[str, Any], found: dict[str, str], seen: set[str]
    ) -> None:
        """Add the schemas that `entry` refers to, each after those that it refers to itself."""
        for each in entry.get("references") or ():
            if each["name"] not in seen:
                seen.add(each["name"])
                subject = quote(each["subject"], safe="")
                referred = self._get(f"subjects/{subject}/versions/{each['version']}?deleted=true")
                self._collect_references(referred, found, seen)
                found[each["name"]] = referred["schema"]

    def _get(self, path: str) -> dict[str, Any]:
        status, reply = self._request(path)
        if reply.get("error_code") in _NOT_FOUND and not self._unusable:
            time.sleep(SECOND_LOOK_SECONDS)  # not for every id in a run of junk
            status, reply = self._request(path)
        if status == 200 and isinstance(reply.get("schema"), str):
            return reply
        if reply.get("error_code") in _NOT_FOUND:
            raise Fault(Reason.MALFORMED, f"is not in {self._name}")
        if status in (401, 403):
            raise InputError(
                f"{self._name} refused access (HTTP {status}): check {USERNAME} and {PASSWORD}, "
                "and that the user may read the topic's subjects"
            )
        # A proxy in front of a registry that is away may answer in any way.
        raise ServiceError(f"{self._name} gave no schema (HTTP {status}): check its address")

    def _request(self, path: str) -> tuple[int, dict[str, Any]]:
        return http_request(self._name, f"{self._url}/{path}", self._login, self._ca_file)


@cache
def registry_at(url: str) -> SchemaRegistry:
    """All the partitions of a process share one registry, and so the schemas that it fetched."""
    return SchemaRegistry(url)


def _login_from_variables() -> str:
    user, password = os.environ.get(USERNAME), os.environ.get(PASSWORD)
    if path := os.environ.get(PASSWORD_FILE):
        if password:
            raise InputError(f"set {PASSWORD} or {PASSWORD_FILE}, not both")
        password = read_secret(PASSWORD_FILE, path)
    if bool(user) != bool(password):
        raise InputError(f"a login to the Schema Registry needs {USERNAME} and {PASSWORD}")
    return basic_login(user, password) if user and password else ""
