"""Serves a WSGI application from background threads."""

import errno
import ipaddress
import logging
import os
import socket
import threading
from typing import Any
from wsgiref.types import WSGIApplication

from waitress import create_server, wasyncore

from metercast.stream.common.errors import InputError, ServiceError
from metercast.stream.monitor.address import Address

_LARGEST_BODY = 65_536  # every page is read-only


class Server:
    """Listens from construction until `close`. `url` has the real port, also for port 0."""

    def __init__(self, app: WSGIApplication, address: Address) -> None:
        listener = _bind(address)
        self.url = f"http://{Address(address.host, listener.getsockname()[1])}/"
        self.is_loopback = ipaddress.ip_address(listener.getsockname()[0]).is_loopback
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns of any short wait
        self._channels: dict[int, Any] = {}
        self._server = create_server(
            app,
            map=self._channels,
            sockets=[listener],
            ident="metercast",
            asyncore_use_poll=True,
            max_request_body_size=_LARGEST_BODY,
        )
        self._thread = threading.Thread(target=self._server.run, name="http", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._server.task_dispatcher.shutdown(timeout=1)
        # The loop's own thread closes the sockets, and ends when none is left.
        self._server.trigger.pull_trigger(lambda: wasyncore.close_all(self._channels))
        self._thread.join(timeout=1)


def _bind(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        place = socket.getaddrinfo(address.host, address.port, family, socket.SOCK_STREAM)[0][4]
    except (socket.gaierror, UnicodeError):
        raise InputError(f"--listen names an unknown host, {address.host!r}") from None
    try:
        return socket.create_server(place, family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        hint = "; choose another port, or 0 for any" if error.errno == errno.EADDRINUSE else ""
        raise ServiceError(f"cannot listen on {address}: {cause}{hint}") from None
