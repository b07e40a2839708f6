"""An engine with a dashboard, as `--listen` joins them."""

import threading
from dataclasses import replace

from prometheus_client import CollectorRegistry

from metercast.stream.common.settings import Settings
from metercast.stream.dashboard.api import Dashboard, routes
from metercast.stream.dashboard.meter_store import MeterStore
from metercast.stream.dashboard.recorder import Recorder
from metercast.stream.engine.engine import Engine
from metercast.stream.monitor.prometheus import Metrics
from metercast.stream.monitor.web import Readiness, create_app
from metercast.stream.outputs.json_records import encode
from support.engine import batch
from support.results import reading, result


class Site:
    def __init__(
        self, token=None, sites=None, watch=(), store=None, feeder_statuses=None, **settings
    ):
        self.settings, self.text = Settings(**settings), b""
        self.store = MeterStore() if store is None else store
        self.engine, self.recorder = Engine(self.settings, sites=sites), Recorder(self.store)
        registry, readiness = CollectorRegistry(), Readiness(threading.Event())
        readiness.on_idle()
        self.registry = registry
        self._metrics = Metrics(registry, self.settings, watch=watch, sites=sites)
        self.app = create_app(registry, readiness, token)
        shown = Dashboard(
            self.store,
            self._metrics.summary,
            lambda: readiness.state,
            self.settings.zone,
            feeder_statuses=feeder_statuses or self._metrics.feeder_statuses,
        )
        self.app.register_blueprint(routes(shown))
        self.client = self.app.test_client()

    def feed(self, rows, engine=None):
        engine = self.engine if engine is None else engine
        for made in engine.process(batch(sorted(rows, key=lambda row: row[1]))):
            self.text += encode(made).text
            self._observe(made)
        self._metrics.on_batch(0.0, len(engine))

    def tick(self, now):
        for made in self.engine.tick(now):
            self.text += encode(made).text
            self._observe(made)

    def tell(self, names, stamps, *feeders, **fields):
        """A result of the engine that has `names`, with a reading at each meter's stamp."""
        events = [reading(names.index(meter), time, 1.0) for meter, time in stamps.items()]
        made = result(events, self.settings.levels, engine=id(names))
        self._observe(replace(made, names=names, feeders=list(feeders), **fields))

    def release(self, names):
        self.recorder.on_release(id(names))
        self._metrics.on_release(id(names))

    def metric(self, name, **labels):
        return self.registry.get_sample_value(f"metercast_{name}", labels)

    def _observe(self, made):
        self.recorder.on_result(made)
        self._metrics.on_result(made)

    def get(self, route, status=200, **query):
        response = self.client.get(f"/api/{route}", query_string=query)
        assert (response.status_code, response.mimetype) == (status, "application/json")
        return response.json

    def names(self, **query):
        return [each["meter"] for each in self.get("meters", **query)["meters"]]
