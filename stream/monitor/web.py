"""The read-only pages behind `--listen`. They never touch the engine."""

import hmac
from wsgiref.types import WSGIApplication

import msgspec
from flask import Flask, Response, request
from prometheus_client import CollectorRegistry, make_wsgi_app
from werkzeug.exceptions import HTTPException

from metercast.stream.monitor.health import Readiness

__all__ = ["Readiness", "as_json", "create_app"]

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


def as_json(document: object, status: int = 200) -> Response:
    """Return strict JSON, in which a number that is not finite becomes null."""
    return Response(msgspec.json.encode(document), status, mimetype="application/json")


def create_app(
    registry: CollectorRegistry, readiness: Readiness, token: str | None = None
) -> Flask:
    app = Flask(__name__, static_folder=None)
    registry.register(readiness)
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
        if readiness.is_hung:
            return Response("hung\n", 503, mimetype="text/plain")
        return Response("ok\n", mimetype="text/plain")

    @app.get("/readyz")
    def readyz() -> Response:
        state = readiness.state
        return Response(f"{state}\n", 200 if state == "ready" else 503, mimetype="text/plain")

    return app
