"""Starts the server behind `--listen`."""

import logging
import os
import re
from pathlib import Path

from prometheus_client import CollectorRegistry, ProcessCollector, disable_created_metrics

from metercast.stream.common.errors import InputError
from metercast.stream.dashboard.api import Dashboard, routes
from metercast.stream.monitor.address import Address
from metercast.stream.monitor.server import Server
from metercast.stream.monitor.web import Readiness, create_app

TOKEN, TOKEN_FILE = "METERCAST_TOKEN", "METERCAST_TOKEN_FILE"

log = logging.getLogger(__name__)


def new_registry() -> CollectorRegistry:
    disable_created_metrics()
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    return registry


def serve(
    address: Address, registry: CollectorRegistry, readiness: Readiness, dashboard: Dashboard
) -> Server:
    token = read_token()
    app = create_app(registry, readiness, token)
    app.register_blueprint(routes(dashboard))
    server = Server(app, address)
    if token is None and not server.is_loopback:
        log.warning("anyone who can reach %s can read the meters' load; set %s", server.url, TOKEN)
    return server


def read_token() -> str | None:
    """An empty token is an error: a secret that failed to arrive must not open the server."""
    token, path = os.environ.get(TOKEN), os.environ.get(TOKEN_FILE)
    if path is not None:
        if token is not None:
            raise InputError(f"set {TOKEN} or {TOKEN_FILE}, not both")
        try:
            token = Path(path).read_text("utf-8-sig", errors="replace")
        except OSError as error:
            raise InputError(f"cannot read {TOKEN_FILE} {path}: {error.strerror}") from None
    if token is None:
        return None
    if not re.fullmatch(r"[!-~]+", token := token.strip()):
        source = TOKEN if path is None else path
        raise InputError(f"{source} must hold a token: printable ASCII without spaces, not empty")
    return token
