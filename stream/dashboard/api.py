"""The routes of the page and of the read-only JSON API."""

import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from flask import Blueprint, Response, abort, request

from metercast.stream.dashboard import alert_list, documents, feeder_documents
from metercast.stream.dashboard.fleet_queries import FleetQueries
from metercast.stream.dashboard.meter_store import MeterStore, RecentMeter, unheard
from metercast.stream.engine.feeders.feeder_records import Status
from metercast.stream.monitor.feeder_status import FeederStatuses, ranked
from metercast.stream.monitor.web import as_json

PAGE, LARGEST_PAGE = 50, 500
_LARGEST_OFFSET = 999_999_999
_ROUTES = (
    "fleet",
    "alerts",
    "feeders",
    "feeder?feeder=NAME",
    "meters",
    "forecast?meter=NAME",
    "history?meter=NAME",
)


@dataclass(frozen=True)
class Dashboard:
    store: MeterStore
    figures: Callable[[], Mapping[str, Any]]  # called from the server's threads
    state: Callable[[], str]
    zone: str = "UTC"
    simulated: bool = False
    feeder_statuses: FeederStatuses = field(default_factory=FeederStatuses)


def routes(dashboard: Dashboard) -> Blueprint:
    pages = Blueprint("dashboard", __name__, static_folder="static", static_url_path="/static")
    store, fleet, started = dashboard.store, FleetQueries(dashboard.store), time.monotonic()
    feeder_statuses = dashboard.feeder_statuses

    def entries(names: list[str]) -> list[documents.Document]:
        clock = fleet.clock()
        return [documents.entry(meter, clock) for meter in map(store.read, names) if meter]

    def named_meter() -> tuple[RecentMeter, Status | None]:
        """And its feeder's status, which can name a member that has had no reading here."""
        name = _name("meter")
        meter, feeder = store.read(name), feeder_statuses.of_meter(name)
        if not (meter or feeder):
            abort(404, f"no meter is named {name!r}")
        return meter or unheard(name), feeder.status if feeder else None

    @pages.get("/")
    def index() -> Response:
        return pages.send_static_file("index.html")

    @pages.get("/api/")
    def contents() -> Response:
        return as_json({"routes": [f"/api/{name}" for name in _ROUTES]})

    @pages.get("/api/fleet")
    def figures() -> Response:
        about = {
            "state": dashboard.state(),
            "simulated": dashboard.simulated,
            "zone": dashboard.zone,
            "unit": "kWh",
            "clock": documents.stamp(fleet.clock()),
            "uptime_seconds": round(time.monotonic() - started, 3),
        }
        return as_json({**about, **dashboard.figures()})

    @pages.get("/api/meters")
    def meters() -> Response:
        offset, limit = _offset(), _limit()
        names = fleet.search(request.args.get("q", ""))
        page = entries(names[offset : offset + limit])
        return as_json({"total": len(names), "offset": offset, "limit": limit, "meters": page})

    @pages.get("/api/alerts")
    def standing() -> Response:
        return as_json(alert_list.of_fleet(feeder_statuses.all(), fleet, fleet.present(), _limit()))

    @pages.get("/api/feeders")
    def ranking() -> Response:
        offset, limit, clock = _offset(), _limit(), fleet.present()
        found = ranked(
            feeder_documents.search(feeder_statuses.all(), request.args.get("q", "")), clock
        )
        page = [feeder_documents.entry(each, clock) for each in found[offset : offset + limit]]
        return as_json({"total": len(found), "offset": offset, "limit": limit, "feeders": page})

    @pages.get("/api/feeder")
    def feeder() -> Response:
        name = _name("feeder")
        found = feeder_statuses.get(name) or abort(404, f"no feeder is named {name!r}")
        return as_json(feeder_documents.detail(found, store, fleet.present()))

    @pages.get("/api/forecast")
    def forecast() -> Response:
        return as_json(documents.forecast(*named_meter()))

    @pages.get("/api/history")
    def history() -> Response:
        meter, status = named_meter()
        about = documents.entry(meter, fleet.clock()) | documents.standing(meter, status)
        return as_json(about | documents.history(meter))

    return pages


def _name(kind: str) -> str:
    return request.args.get(kind) or abort(400, f"name a {kind} with ?{kind}=NAME")


def _offset() -> int:
    return _whole("offset", 0, 0, _LARGEST_OFFSET)


def _limit() -> int:
    return _whole("limit", PAGE, 1, LARGEST_PAGE)


def _whole(name: str, default: int, least: int, most: int) -> int:
    text = request.args.get(name, str(default))
    if not re.fullmatch(r"[0-9]{1,9}", text) or not least <= int(text) <= most:
        abort(400, f"{name} must be a whole number from {least} to {most}")
    return int(text)
