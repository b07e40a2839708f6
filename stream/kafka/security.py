"""TLS and SASL settings, from `METERCAST_KAFKA_*` variables and a URL's query."""

import difflib
import os
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from metercast.stream.common.errors import InputError

PREFIX = "METERCAST_KAFKA_"
PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")

_FILES = ("ca_file", "cert_file", "key_file")
_LOGIN = ("sasl_mechanism", "username", "password")
_SECRETS = ("password", "key_password")
URL_SETTINGS = (
    "security_protocol",
    *_FILES,
    "key_password_file",
    "sasl_mechanism",
    "username",
    "password_file",
)
# The library's name, and what Kubernetes sets for a service called metercast-kafka.
_OTHER_VARIABLES = ("CLIENT", "PORT", "SERVICE")
_SECRET_BYTES = 4096
_LIBRARY_NAMES = {
    "security_protocol": {"kafka-python": "security_protocol", "confluent": "security.protocol"},
    "ca_file": {"kafka-python": "ssl_cafile", "confluent": "ssl.ca.location"},
    "cert_file": {"kafka-python": "ssl_certfile", "confluent": "ssl.certificate.location"},
    "key_file": {"kafka-python": "ssl_keyfile", "confluent": "ssl.key.location"},
    "key_password": {"kafka-python": "ssl_password", "confluent": "ssl.key.password"},
    "sasl_mechanism": {"kafka-python": "sasl_mechanism", "confluent": "sasl.mechanism"},
    "username": {"kafka-python": "sasl_plain_username", "confluent": "sasl.username"},
    "password": {"kafka-python": "sasl_plain_password", "confluent": "sasl.password"},
}


class Secret(str):
    """Text that a printed dict hides: kafka-python logs its whole configuration."""

    def __repr__(self) -> str:
        return "<secret>"


def variable(setting: str) -> str:
    return PREFIX + setting.upper()


@dataclass(frozen=True)
class Security:
    """How to connect. Empty text means not set."""

    security_protocol: str = "PLAINTEXT"
    ca_file: str = ""
    cert_file: str = ""
    key_file: str = ""
    key_password: str = field(default="", repr=False)
    sasl_mechanism: str = ""
    username: str = ""
    password: str = field(default="", repr=False)

    @classmethod
    def load(cls, query: Mapping[str, str]) -> "Security":
        """The variables, overridden by a URL's `query`, checked against each other."""
        given = _from_environment()
        for name in _SECRETS:
            source = f"{name}_file"
            if source in given and name in given:
                raise InputError(f"set {variable(name)} or {variable(source)}, not both")
            if path := query.get(source) or given.get(source):
                given[name] = _read_secret(source, path)
        given |= query
        for name, choices in ("security_protocol", PROTOCOLS), ("sasl_mechanism", MECHANISMS):
            if name in given:
                given[name] = given[name].upper()
                if given[name] not in choices:
                    raise InputError(f"{_named(name)} must be one of {', '.join(choices)}")
        security = cls(**{name: given[name] for name in _LIBRARY_NAMES if name in given})
        security._check()
        return security

    @property
    def tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @property
    def sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    def options(self, library: str) -> dict[str, Any]:
        """Configuration for every client of "kafka-python" or "confluent"."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        values |= {name: Secret(values[name]) for name in _SECRETS}
        values["key_file"] = self.key_file or self.cert_file
        if library == "kafka-python" and self.sasl_mechanism.startswith("SCRAM"):
            # SCRAM reserves these two characters, and only librdkafka escapes them itself.
            values["username"] = self.username.replace("=", "=3D").replace(",", "=2C")
        options = {_LIBRARY_NAMES[name][library]: value for name, value in values.items() if value}
        if self.tls and library == "confluent":
            options["ssl.endpoint.identification.algorithm"] = "https"
        elif self.tls:
            options["ssl_check_hostname"] = True
        return options

    def tls_context(self) -> ssl.SSLContext:
        """Verifies the broker's certificate and host name. Unusable files raise `InputError`."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            if self.ca_file:
                context.load_verify_locations(self.ca_file)
            else:
                context.load_default_certs()
        except OSError:
            raise InputError(f"{_named('ca_file')} holds no PEM certificate") from None
        if self.cert_file:
            try:
                # Given no password at all, OpenSSL would ask for one at the terminal.
                context.load_cert_chain(self.cert_file, self.key_file or None, self.key_password)
            except (OSError, ValueError):
                raise InputError(
                    f"{_named('cert_file')} and {_named('key_file')} must be a PEM certificate "
                    f"and its key; an encrypted key needs the right {variable('key_password')}"
                ) from None
        return context

    def _check(self) -> None:
        for used, names, protocols in (
            (self.tls, (*_FILES, "key_password"), "SSL or SASL_SSL"),
            (self.sasl, _LOGIN, "SASL_SSL or SASL_PLAINTEXT"),
        ):
            for name in names:
                if getattr(self, name) and not used:
                    raise InputError(
                        f"{_named(name)} is set, but {self.security_protocol} does not use it: "
                        f"set {_named('security_protocol')} to {protocols}"
                    )
        if self.sasl and (missing := [name for name in _LOGIN if not getattr(self, name)]):
            raise InputError(f"{self.security_protocol} needs {' and '.join(map(_named, missing))}")
        if (self.key_file or self.key_password) and not self.cert_file:
            raise InputError(f"a client key needs its certificate: set {_named('cert_file')}")
        for name in _FILES:
            if path := getattr(self, name):
                _read(name, path)
        if self.ca_file or self.cert_file:
            self.tls_context()


def _named(setting: str) -> str:
    other = f"{variable(setting)}_FILE" if setting in _SECRETS else f"?{setting}="
    return f"{variable(setting)} (or {other})"


def _from_environment() -> dict[str, str]:
    """A misspelt name is refused: ignoring it could leave a connection unencrypted."""
    known = {variable(name): name for name in (*URL_SETTINGS, *_SECRETS)}
    given = {}
    for name, value in os.environ.items():
        if not name.startswith(PREFIX) or not value:
            continue
        if name in known:
            given[known[name]] = _utf8(name, os.fsencode(value))
        elif not _is_other(name.removeprefix(PREFIX)):
            (close,) = difflib.get_close_matches(name, known, n=1, cutoff=0)
            raise InputError(f"unknown variable {name}; did you mean {close}?")
    return given


def _is_other(name: str) -> bool:
    return name in _OTHER_VARIABLES or name.startswith(("PORT_", "SERVICE_"))


def _read(setting: str, path: str) -> bytes:
    """The start of a file. Its path is not quoted back: it may be the secret, misplaced."""
    try:
        with open(path, "rb") as file:
            return file.read(_SECRET_BYTES + 1)
    except OSError as error:
        cause = error.strerror
    raise InputError(f"cannot read the file named by {_named(setting)}: {cause}")


def _read_secret(setting: str, path: str) -> Secret:
    content = _read(setting, path)
    place = f"the file named by {_named(setting)}"
    text = _utf8(place, content).removeprefix("\ufeff").rstrip("\r\n")
    if not text or len(content) > _SECRET_BYTES or "\n" in text or "\0" in text:
        raise InputError(f"{place} must hold the password alone, on one line")
    return Secret(text)


def _utf8(place: str, content: bytes) -> str:
    text = content.decode(errors="replace")  # a decoding error would carry the bytes
    if text.encode() != content:
        raise InputError(f"{place} must be UTF-8 text")
    return text
