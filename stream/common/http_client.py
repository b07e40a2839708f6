"""Requests to the small JSON services around Kafka: a Schema Registry and a token endpoint."""

import base64
import ipaddress
import json
import ssl
from typing import Any
from urllib.parse import urlsplit

from metercast.stream.common.credentials import Secret
from metercast.stream.common.errors import InputError, ServiceError

TIMEOUT_SECONDS = 5.0  # to connect, and for each read
_LARGEST_REPLY = 4 << 20
_BUSY = (408, 429)  # the statuses below 500 that ask the client to try again


def check_address(setting: str, url: str, carries_secret: bool) -> None:
    """Refuse a URL that is malformed, holds a login, or would send a secret in the clear."""
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or "@" in url or not (url.isascii() and url.isprintable()) or " " in url:
        raise InputError(f"{setting} takes an http:// or https:// URL without a user or password")
    if carries_secret and parts.scheme == "http" and not _is_this_machine(url):
        raise InputError(f"{setting} must begin with https://, because a secret is sent to it")


def basic_login(user: str, password: str) -> Secret:
    """The value of an `Authorization` header."""
    return Secret("Basic " + base64.b64encode(f"{user}:{password}".encode()).decode())


def http_request(
    service: str, url: str, login: str = "", ca_file: str = "", form: bytes | None = None
) -> tuple[int, dict[str, Any]]:
    """GET, or POST a form. Returns the status and the reply, which is empty unless a JSON object.

    A service that is away or busy raises `ServiceError`. Redirects are not followed, so that the
    login goes nowhere else. `service` names the service in messages.
    """
    from http.client import HTTPException
    from urllib import request

    try:
        is_tls = urlsplit(url).scheme == "https"
        context = ssl.create_default_context(cafile=ca_file or None) if is_tls else None
    except OSError:
        raise InputError(f"the CA file of {service} holds no PEM certificate") from None
    opener = request.OpenerDirector()
    opener.add_handler(request.ProxyHandler({} if _is_this_machine(url) else None))
    opener.add_handler(request.HTTPSHandler(context=context) if context else request.HTTPHandler())
    headers = {"Accept": "application/json", **({"Authorization": login} if login else {})}
    try:
        with opener.open(request.Request(url, form, headers), timeout=TIMEOUT_SECONDS) as reply:
            status, body = reply.status, reply.read(_LARGEST_REPLY)
    except (OSError, HTTPException) as error:
        cause = getattr(error, "reason", error)
        if isinstance(cause, ssl.SSLCertVerificationError):
            message = f"{service} has a certificate that is not trusted ({cause.verify_message})"
            raise InputError(message) from None
        raise ServiceError(f"cannot reach {service}: {cause}") from None
    if status >= 500 or status in _BUSY:
        raise ServiceError(f"{service} is unavailable (HTTP {status})")
    try:
        content = json.loads(body)
    except (ValueError, RecursionError):
        content = None
    return status, content if isinstance(content, dict) else {}


def _is_this_machine(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
