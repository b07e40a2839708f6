"""Why a broker will not let us in.

Both client libraries retry a refused login or certificate until they time out. One connection made
here, step by step, tells such a refusal from an outage.
"""

import socket
import ssl
import struct
from contextlib import suppress

from metercast.stream.kafka.clients.failures import Permanent
from metercast.stream.kafka.clients.tokens import login_options
from metercast.stream.kafka.security import Security, variable
from metercast.stream.kafka.url import KafkaUrl

PROBE_SECONDS = 3.0

_API_VERSIONS, _SASL_HANDSHAKE, _SASL_AUTHENTICATE = (18, 0), (17, 1), (36, 0)  # key, version
_UNSUPPORTED_MECHANISM, _ILLEGAL_SASL_STATE, _AUTHENTICATION_FAILED = 33, 34, 58
_TLS_ALERT = b"\x15\x03"
_REPLY_BYTES = 1 << 16
_PROTOCOL = variable("security_protocol")


class RefusedError(Permanent):
    """TLS or SASL failed. Unlike an outage, this does not pass by waiting."""


def diagnose(url: KafkaUrl) -> str | None:
    """What is wrong with the security settings; `None` if a broker takes them or none answers."""
    security = url.security
    problem = None
    for server in url.servers:
        try:
            _visit(server, security)
        except RefusedError as error:
            problem = problem or f"Kafka at {server} {error}"
        except (OSError, ValueError, struct.error):
            continue
        else:
            return None
    return problem


def raise_if_refused(url: KafkaUrl) -> None:
    if problem := diagnose(url):
        raise RefusedError(problem) from None


def _visit(server: str, security: Security) -> None:
    host, _, port = server.rpartition(":")
    address = host.strip("[]"), int(port)
    try:
        with socket.create_connection(address, PROBE_SECONDS) as plain:
            if not security.tls:
                return _log_in(plain, security)
            context = security.tls_context()
            with context.wrap_socket(plain, server_hostname=address[0].rstrip(".")) as encrypted:
                return _log_in(encrypted, security)
    except ssl.SSLCertVerificationError as error:
        raise RefusedError(
            f"has a certificate that is not trusted ({error.verify_message.rstrip('.')}): check "
            f"{variable('ca_file')}, and that the URL has a host name that the certificate lists"
        ) from None
    except (ssl.SSLError, ConnectionError) as error:
        reason = getattr(error, "reason", None) or ""
        if "ALERT" in reason and any(word in reason for word in ("CERT", "_CA", "HANDSHAKE")):
            raise RefusedError(
                f"refused the TLS connection ({reason}); it may need a client certificate that "
                f"it trusts: check {variable('cert_file')} and {variable('key_file')}"
            ) from None
        if security.tls and not isinstance(error, ConnectionRefusedError):
            _refuse_if_plain(address)
        raise


def _refuse_if_plain(address: tuple[str, int]) -> None:
    """A broker that is stopping hangs up too, so only an answer without TLS counts."""
    with socket.create_connection(address, PROBE_SECONDS) as plain:
        try:
            _ask(plain, _API_VERSIONS, b"")
        except RefusedError:
            return
    raise RefusedError(f"does not use TLS on this port: check the port and {_PROTOCOL}")


def _log_in(connection: socket.socket, security: Security) -> None:
    mechanism = security.sasl_mechanism.encode()
    code, reply = _ask(connection, _SASL_HANDSHAKE, struct.pack(">h", len(mechanism)) + mechanism)
    if code == _ILLEGAL_SASL_STATE and security.sasl:
        raise RefusedError(f"does not use SASL on this port: check the port and {_PROTOCOL}")
    if code == _UNSUPPORTED_MECHANISM:
        offered = ", ".join(_strings(reply))
        if not security.sasl:
            wanted = "SASL_SSL" if security.tls else "SASL_PLAINTEXT"
            raise RefusedError(f"needs a SASL login ({offered}): set {_PROTOCOL} to {wanted}")
        raise RefusedError(
            f"does not offer {security.sasl_mechanism}: "
            f"set {variable('sasl_mechanism')} to one of {offered}"
        )
    if security.sasl and not code:
        _authenticate(connection, security)


def _authenticate(connection: socket.socket, security: Security) -> None:
    from kafka.net.sasl import get_sasl_mechanism

    options = login_options(security, "kafka-python")
    exchange = get_sasl_mechanism(security.sasl_mechanism)(**options)
    while not exchange.is_done():
        token = exchange.auth_bytes()
        code, reply = _ask(connection, _SASL_AUTHENTICATE, struct.pack(">i", len(token)) + token)
        if code == _AUTHENTICATION_FAILED and security.oauth:
            raise RefusedError(
                "refused the OAuth token: check its expiry, issuer, audience and scope, and "
                f"{variable('oauth_extensions')}"
            )
        if code == _AUTHENTICATION_FAILED:
            raise RefusedError(
                f"refused the user name or password ({security.sasl_mechanism}): check "
                f"{variable('username')} and {variable('password')} or {variable('password_file')}"
            )
        if code:
            raise ConnectionError(f"the login ended with error {code}")
        (message_size,) = struct.unpack_from(">h", reply)
        exchange.receive(reply[2 + max(message_size, 0) + 4 :])


def _ask(connection: socket.socket, api: tuple[int, int], body: bytes) -> tuple[int, bytes]:
    """One request of Kafka's protocol. Returns the reply's error code and what follows it."""
    request = struct.pack(">hhih9s", *api, 0, 9, b"metercast") + body
    with suppress(ConnectionError, ssl.SSLEOFError):  # a TLS alert may be waiting to be read
        connection.sendall(struct.pack(">i", len(request)) + request)
    with connection.makefile("rb") as stream:
        head = stream.read(4)
        if head.startswith(_TLS_ALERT):
            raise RefusedError(f"needs TLS: set {_PROTOCOL} to SSL or SASL_SSL")
        size = int.from_bytes(head)
        if not 6 <= size <= _REPLY_BYTES or len(reply := stream.read(size)) < size:
            raise ConnectionError("no reply in Kafka's protocol")
    return int.from_bytes(reply[4:6]), reply[6:]


def _strings(array: bytes) -> list[str]:
    strings, start = [], 4
    while start < len(array):
        end = start + 2 + int.from_bytes(array[start : start + 2])
        strings.append(array[start + 2 : end].decode())
        start = end
    return strings
