"""TLS and SASL settings, from `METERCAST_KAFKA_*` variables and a URL's query."""

import difflib
import os
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from metercast.stream.common.credentials import Secret, read_secret, read_start, utf8_text
from metercast.stream.common.errors import InputError
from metercast.stream.common.http_client import check_address

PREFIX = "METERCAST_KAFKA_"
PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")

_FILES = ("ca_file", "cert_file", "key_file")
_PASSWORD_LOGIN = ("username", "password")
_TOKEN_SOURCES = ("oauth_endpoint", "oauth_token_file", "oauth_token_command")
_CLIENT_LOGIN = ("oauth_client_id", "oauth_client_secret")
_ENDPOINT_SETTINGS = (*_CLIENT_LOGIN, "oauth_scope", "oauth_ca_file")
_OAUTH_SETTINGS = (*_TOKEN_SOURCES, *_ENDPOINT_SETTINGS, "oauth_extensions")
_SECRETS = ("password", "key_password", "oauth_client_secret")
_SETTINGS = (
    "security_protocol",
    *_FILES,
    "key_password",
    "sasl_mechanism",
    *_PASSWORD_LOGIN,
    *_OAUTH_SETTINGS,
)
# A URL names a secret's file and never the secret. It cannot name a command to run.
URL_SETTINGS = tuple(
    f"{name}_file" if name in _SECRETS else name
    for name in _SETTINGS
    if name != "oauth_token_command"
)
# The client's own variables, and those that Kubernetes sets for a service called metercast-kafka.
_OTHER_VARIABLES = ("CLIENT", "PROPERTIES", "PORT", "SERVICE")
_EXTENSION = re.compile(r"([A-Za-z]+)=([!-~]+)")  # RFC 7628, section 3.1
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
    oauth_endpoint: str = ""
    oauth_client_id: str = ""
    oauth_client_secret: str = field(default="", repr=False)
    oauth_scope: str = ""
    oauth_ca_file: str = ""
    oauth_token_file: str = field(default="", repr=False)
    oauth_token_command: str = field(default="", repr=False)
    oauth_extensions: str = ""

    @classmethod
    def load(cls, query: Mapping[str, str]) -> "Security":
        """The variables, overridden by a URL's `query`, checked against each other."""
        given = _from_environment()
        for name in _SECRETS:
            source = f"{name}_file"
            if source in given and name in given:
                raise InputError(f"set {variable(name)} or {variable(source)}, not both")
            if path := query.get(source) or given.get(source):
                given[name] = read_secret(_named(source), path)
        given |= query
        for name, choices in ("security_protocol", PROTOCOLS), ("sasl_mechanism", MECHANISMS):
            if name in given:
                given[name] = given[name].upper()
                if given[name] not in choices:
                    raise InputError(f"{_named(name)} must be one of {', '.join(choices)}")
        security = cls(**{name: given[name] for name in _SETTINGS if name in given})
        security._check()
        return security

    @property
    def tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @property
    def sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def oauth(self) -> bool:
        return self.sasl_mechanism == "OAUTHBEARER"

    @property
    def extensions(self) -> dict[str, str]:
        """The SASL extensions that are sent with an OAuth token."""
        pairs = self.oauth_extensions.split(",") if self.oauth_extensions else []
        matches = [match for pair in pairs if (match := _EXTENSION.fullmatch(pair.strip()))]
        if len(matches) < len(pairs):
            raise InputError(f"{_named('oauth_extensions')} takes NAME=VALUE pairs between commas")
        return {match[1]: match[2] for match in matches}

    def options(self, library: str) -> dict[str, Any]:
        """Configuration for every client of "kafka-python" or "confluent"."""
        values = {name: getattr(self, name) for name in _LIBRARY_NAMES}
        values |= {name: Secret(values[name]) for name in _SECRETS if name in values}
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
        protocol, mechanism = self.security_protocol, self.sasl_mechanism
        if not self.tls:
            advice = f"set {_named('security_protocol')} to SSL or SASL_SSL"
            self._refuse((*_FILES, "key_password"), protocol, advice)
        if not self.sasl:
            advice = f"set {_named('security_protocol')} to SASL_SSL or SASL_PLAINTEXT"
            self._refuse(("sasl_mechanism", *_PASSWORD_LOGIN, *_OAUTH_SETTINGS), protocol, advice)
        elif self.oauth:
            self._check_oauth()
        else:
            advice = f"set {_named('sasl_mechanism')} to OAUTHBEARER"
            self._refuse(_OAUTH_SETTINGS, mechanism or "a login by password", advice)
            self._require(("sasl_mechanism", *_PASSWORD_LOGIN), protocol)
        if (self.key_file or self.key_password) and not self.cert_file:
            raise InputError(f"a client key needs its certificate: set {_named('cert_file')}")
        for name in (*_FILES, "oauth_ca_file"):
            if path := getattr(self, name):
                read_start(_named(name), path)
        if self.ca_file or self.cert_file:
            self.tls_context()

    def _check_oauth(self) -> None:
        self._refuse(_PASSWORD_LOGIN, "OAUTHBEARER", "unset it")
        if sum(bool(getattr(self, name)) for name in _TOKEN_SOURCES) != 1:
            choices = ", ".join(map(variable, _TOKEN_SOURCES))
            raise InputError(f"OAUTHBEARER needs exactly one of {choices}")
        if self.oauth_endpoint:
            check_address(_named("oauth_endpoint"), self.oauth_endpoint, carries_secret=True)
            self._require(_CLIENT_LOGIN, "a token endpoint")
        else:
            self._refuse(_ENDPOINT_SETTINGS, "a token file or command", "unset it")
        _ = self.extensions  # raises if they are malformed

    def _refuse(self, names: tuple[str, ...], choice: str, advice: str) -> None:
        for name in names:
            if getattr(self, name):
                raise InputError(f"{_named(name)} is set, but {choice} does not use it: {advice}")

    def _require(self, names: tuple[str, ...], choice: str) -> None:
        if missing := [name for name in names if not getattr(self, name)]:
            raise InputError(f"{choice} needs {' and '.join(map(_named, missing))}")


def _named(setting: str) -> str:
    if setting in _SECRETS:
        return f"{variable(setting)} (or {variable(setting)}_FILE)"
    return variable(setting) + (f" (or ?{setting}=)" if setting in URL_SETTINGS else "")


def _from_environment() -> dict[str, str]:
    """A misspelt name is refused: ignoring it could leave a connection unencrypted."""
    known = {variable(name): name for name in (*URL_SETTINGS, *_SETTINGS)}
    given = {}
    for name, value in os.environ.items():
        if not name.startswith(PREFIX) or not value:
            continue
        if name in known:
            given[known[name]] = utf8_text(name, os.fsencode(value))
        elif not _is_other(name.removeprefix(PREFIX)):
            (close,) = difflib.get_close_matches(
                name, [*known, variable("properties")], n=1, cutoff=0
            )
            raise InputError(f"unknown variable {name}; did you mean {close}?")
    return given


def _is_other(name: str) -> bool:
    return name in _OTHER_VARIABLES or name.startswith(("PORT_", "SERVICE_"))
