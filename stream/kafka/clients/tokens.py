"""Access tokens for SASL/OAUTHBEARER, from a token endpoint, a file or a command."""

import base64
import json
import logging
import re
import shlex
import subprocess
import threading
import time
from contextlib import suppress
from functools import cache
from typing import Any
from urllib.parse import urlencode

from metercast.stream.common.credentials import Secret
from metercast.stream.common.errors import InputError, ServiceError
from metercast.stream.common.http_client import basic_login, http_request
from metercast.stream.kafka.clients.failures import Permanent
from metercast.stream.kafka.security import Security, variable

COMMAND_SECONDS = 10.0
RETRY_SECONDS = 10.0  # between attempts to renew a token
ASSUMED_LIFE_SECONDS = 300.0  # of a token that does not say when it expires

_TOKEN = re.compile(r"[\w.~+/-]+=*", re.ASCII)  # RFC 6750, section 2.1

log = logging.getLogger(__name__)


class TokenSource:
    """Keeps one token for all connections, and renews it half-way through its life.

    If a renewal fails, the old token serves until it expires. A file is read at every use, since
    another program may replace it at any time. No message quotes a token or a reply.
    """

    def __init__(self, security: Security) -> None:
        self._security = security
        self._lock = threading.Lock()
        self._token = Secret()
        self._expires_at = self._renew_at = 0.0

    def token(self) -> str:
        with self._lock:
            if time.time() >= self._renew_at or self._security.oauth_token_file:
                self._renew()
            return self._token

    def extensions(self) -> dict[str, str]:
        return self._security.extensions

    def for_librdkafka(self, _config: str) -> tuple[str, float, str, dict[str, str]]:
        """The token, its expiry, a name for the user, and the extensions.

        This never raises, because the library would hide the error. Given the last token again, it
        asks anew a few seconds later.
        """
        with suppress(ServiceError, InputError):
            self.token()
        expires_at = max(self._expires_at, time.time() + RETRY_SECONDS)
        return self._token, expires_at, "metercast", self.extensions()

    def _renew(self) -> None:
        now = time.time()
        try:
            text, life = self._fetch()
            if not _TOKEN.fullmatch(text):
                raise self._unusable("the OAuth token must be given alone, on one line")
        except ServiceError as error:
            if now >= self._expires_at:
                raise
            log.warning("%s; going on with the last token", error)
            self._renew_at = min(now + RETRY_SECONDS, self._expires_at)
            return
        self._token = Secret(text)
        self._expires_at = now + life if life else _expiry(text) or now + ASSUMED_LIFE_SECONDS
        self._renew_at = (now + self._expires_at) / 2

    def _fetch(self) -> tuple[str, float | None]:
        """A new token, and its life in seconds if that was stated."""
        if self._security.oauth_endpoint:
            return self._ask_endpoint()
        content = self._read_file() if self._security.oauth_token_file else self._run_command()
        return content.decode(errors="replace").strip(), None

    def _ask_endpoint(self) -> tuple[str, float | None]:
        """The client credentials grant of RFC 6749, section 4.4."""
        security = self._security
        form = {"grant_type": "client_credentials", "scope": security.oauth_scope}
        what = f"the token endpoint {security.oauth_endpoint}"
        status, reply = http_request(
            what,
            security.oauth_endpoint,
            basic_login(security.oauth_client_id, security.oauth_client_secret),
            security.oauth_ca_file,
            urlencode({name: value for name, value in form.items() if value}).encode(),
        )
        if status != 200:
            reason = str(reply.get("error"))
            known = f", {reason}" if re.fullmatch(r"(invalid|un\w+ed)_[a-z_]+", reason) else ""
            raise Permanent(
                f"{what} refused the request (HTTP {status}{known}): check the address, "
                f"{variable('oauth_client_id')}, its secret and {variable('oauth_scope')}"
            )
        if not isinstance(token := reply.get("access_token"), str):
            raise self._unusable(f"{what} gave no access_token")
        life = str(reply.get("expires_in"))
        return token, float(life) if re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?", life) else None

    def _read_file(self) -> bytes:
        try:
            with open(self._security.oauth_token_file, "rb") as file:
                return file.read()
        except OSError as error:
            cause = error.strerror
        raise self._unusable(f"cannot read {variable('oauth_token_file')}: {cause}")

    def _run_command(self) -> bytes:
        try:
            done = subprocess.run(
                shlex.split(self._security.oauth_token_command),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=COMMAND_SECONDS,
            )
        except subprocess.TimeoutExpired:
            cause = f"did not end within {COMMAND_SECONDS:g} s"
        except OSError as error:
            cause = f"cannot be started: {error.strerror}"
        except ValueError:
            cause = "has an unclosed quotation"
        else:
            if done.returncode == 0:
                return done.stdout
            cause = f"ended with status {done.returncode}; run it by hand to see why"
        raise self._unusable(f"{variable('oauth_token_command')} {cause}")

    def _unusable(self, message: str) -> ServiceError:
        """A source that has never given a token is set up wrongly. One that has may recover."""
        return ServiceError(message) if self._token else Permanent(message)


@cache
def token_source(security: Security) -> TokenSource:
    return TokenSource(security)


def login_options(security: Security, library: str) -> dict[str, Any]:
    """The TLS and SASL configuration for "kafka-python" or "confluent", tokens included."""
    options = security.options(library)
    if security.oauth and library == "confluent":
        options["oauth_cb"] = token_source(security).for_librdkafka
    elif security.oauth:
        from kafka.net.sasl.oauth import AbstractTokenProvider

        AbstractTokenProvider.register(TokenSource)
        options["sasl_oauth_token_provider"] = token_source(security)
    return options


def _expiry(token: str) -> float | None:
    """When a JSON Web Token expires. The broker verifies the token, so nothing is checked here."""
    try:
        return float(json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))["exp"])
    except (LookupError, TypeError, ValueError):
        return None
