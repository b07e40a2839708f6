"""The read-only pages behind `--listen`. They never touch the engine."""

import hmac
import threading
from wsgiref.types import WSGIApplication

import msgspec
from flask import Flask, Response, request
from prometheus_client import CollectorRegistry, make_wsgi_app
from werkzeug.exceptions import HTTPException

from metercast.stream.engine.observer import Observer

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_OPEN = ("/", "/healthz", "/readyz")  # and the page's static files; all else needs the token


class Readiness(Observer):
    """Ready from the source's first answer until the run is asked to stop, except in an outage."""

    def __init__(self, stopping: threading.Event) -> None:
        self._stopping = stopping
        self._started = False
        self._broker_up = True

    @property
    def state(self) -> str:
        if self._stopping.is_set():
            return "stopping"
        if not self._broker_up:
            return "broker down"
        return "ready" if self._started else "starting"

    def on_batch(self, seconds: float, meters: int) -> None:
        self._started = True

    def on_broker(self, up: bool) -> None:
        self._broker_up = up

    def on_idle(self) -> None:
        self._started = True


def as_json(document: object, status: int = 200) -> Response:
    """Strict JSON: a number that is not finite becomes null."""
    return Response(msgspec.json.encode(document), status, mimetype="application/json")


def create_app(
    registry: CollectorRegistry, readiness: Readiness, token: str | None = None
) -> Flask:
    app = Flask(__name__, static_folder=None)
    exposition = make_wsgi_app(registry)

    @app.before_request
    def guard() -> Response | None:
        if token is None or request.path in _OPEN or request.path.startswith("/static/"):
            return None
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        if (
            hmac.compare_digest(given.strip().encode(), token.encode())
            and scheme.lower() == "bearer"
        ):
            return None
        refusal = as_json({"error": "send the token as Authorization: Bearer TOKEN"}, 401)
        refusal.headers["WWW-Authenticate"] = "Bearer"
        return refusal

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(HTTPException)
    def explain(error: HTTPException) -> Response:
        response = as_json({"error": error.description}, error.code or 500)
        response.headers.extend(each for each in error.get_headers() if each[0] != "Content-Type")
        return response

    @app.get("/metrics")
    def metrics() -> WSGIApplication:
        return exposition

    @app.get("/healthz")
    def healthz() -> Response:
        return Response("ok\n", mimetype="text/plain")

    @app.get("/readyz")
    def readyz() -> Response:
        state = readiness.state
        return Response(f"{state}\n", 200 if state == "ready" else 503, mimetype="text/plain")

    return app
