"""The rules and the dashboard, against a real Prometheus that scrapes a running engine."""

import json
import os
import re
import shutil
import subprocess
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest
import yaml
from prometheus_client import CollectorRegistry, ProcessCollector

from metercast.stream.common.settings import Daily, Emit, Settings
from metercast.stream.common.sites import Site
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.pipeline import Pipeline
from metercast.stream.monitor.address import Address
from metercast.stream.monitor.prometheus import Metrics
from metercast.stream.monitor.server import Server
from metercast.stream.monitor.web import Readiness, create_app
from metercast.stream.outputs.sinks import NullSink
from metercast.stream.simulation.meters import meter_names, simulate
from support.broker import free_port

ROOT = Path(__file__).resolve().parents[2]
FOLDER = ROOT / "deploy/prometheus"
RULES = yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"][0]["rules"]
PANELS = json.loads((ROOT / "deploy/grafana/dashboards/metercast.json").read_text())["panels"]

pytestmark = pytest.mark.skipif(
    not (shutil.which("prometheus") and shutil.which("promtool"))
    and os.environ.get("CI") != "true",
    reason="needs Prometheus (apt install prometheus)",
)


@pytest.mark.parametrize("command", ["check config prometheus.yml", "test rules alerts.test.yml"])
def test_promtool_passes(command):
    done = subprocess.run(["promtool", *command.split()], cwd=FOLDER, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_alert_is_tested_both_ways_and_has_instructions():
    tests = yaml.safe_load((FOLDER / "alerts.test.yml").read_text())["tests"]
    cases = {(c["alertname"], bool(c["exp_alerts"])) for t in tests for c in t["alert_rule_test"]}
    alerts = {rule["alert"] for rule in RULES}
    assert cases == {(alert, fires) for alert in alerts for fires in (False, True)}
    page = (ROOT / "docs/operations.md").read_text()
    assert set(re.findall(r"`(Metercast\w+)`", page)) == alerts


@pytest.fixture
def engine():
    """A pipeline, its metrics and the address at which they are served."""
    settings, registry = Settings(emit=Emit.DAY, daily=tuple(Daily)), CollectorRegistry()
    ProcessCollector(registry=registry)
    sites = {name: Site("f", feeder_limit_kw=100) for name in meter_names(3)}
    metrics = Metrics(registry, settings, watch=["sim-home-1", "f"], sites=sites)
    # What only a Kafka worker reports.
    metrics.on_restore(0.5)
    metrics.on_broker(True)
    metrics.on_lag(0)
    readiness = Readiness(threading.Event())
    readiness.on_turn(0.0, restoring=False)
    app = create_app(registry, readiness)
    with closing(Server(app, Address.parse("0"))) as server:
        pipeline = Pipeline(Engine(settings, sites=sites), NullSink(), [metrics])
        yield pipeline, metrics, server.url.split("/")[2]


@pytest.fixture
def query(engine, tmp_path):
    config = yaml.safe_load((FOLDER / "prometheus.yml").read_text())
    config["global"]["scrape_interval"] = "1s"
    config["rule_files"] = [str(FOLDER / name) for name in config["rule_files"]]
    (job,) = config["scrape_configs"]
    del job["dns_sd_configs"]
    job["static_configs"] = [{"targets": [engine[2]]}]
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"

    def ask(expression):
        url = f"http://{address}/api/v1/query?{urlencode({'query': expression})}"
        with build_opener(ProxyHandler({})).open(url, timeout=60) as response:
            return json.load(response)["data"]["result"]

    options = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
    command = ["prometheus", *options, f"--web.listen-address={address}"]
    with subprocess.Popen(command, cwd=tmp_path) as process:
        try:
            yield ask
        finally:
            process.kill()


def wait_for(query, expression):
    """The first result that is not empty. A scrape that times out hides all series for a moment."""
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        with suppress(OSError):  # it is still starting
            if found := query(expression):
                return found
        time.sleep(0.1)
    pytest.fail(f"Prometheus never saw {expression}")


def test_every_query_works_on_a_running_engine(engine, query):
    pipeline, metrics, _ = engine

    def days():
        for day, batch in enumerate(simulate(meters=3, days=10, seed=1)):
            if day == 1:  # rates need a sample from before the rest
                wait_for(query, "metercast_readings_total > 0")
            yield batch

    pipeline.run(days(), threading.Event())
    wait_for(query, "metercast_readings_total == 3 * 10 * 48")

    everything = wait_for(query, '{job="metercast"} and on () up == 1')
    exported = {each["metric"]["__name__"] for each in everything}
    panels = [target["expr"] for panel in PANELS for target in panel["targets"]]
    for expression in panels + [rule["expr"] for rule in RULES]:
        selectors = re.findall(r"\w+\{[^}]*\}", expression)
        assert selectors
        assert set(re.findall(r"\b(?:metercast|process)_\w+", expression)) <= exported
        for selector in selectors:
            assert query(f"last_over_time({selector}[10m])"), selector
    for expression in panels:
        filled = re.sub(r"\$__rate_interval|\$window", "10m", expression)
        wait_for(query, f"({filled}) > -Inf")  # NaN does not pass
    for rule in RULES:
        wait_for(query, f"absent({rule['expr']})")

    metrics.on_broker(False)
    wait_for(query, next(r["expr"] for r in RULES if r["alert"] == "MetercastBrokerDown"))

    page = (ROOT / "docs/operations.md").read_text()
    ours = {re.sub("_(bucket|sum|count)$", "", n) for n in exported if n.startswith("metercast_")}
    assert {n for n in ours if not n.endswith("_created")} == set(
        re.findall(r"^\| `(metercast_\w+)`", page, re.MULTILINE)
    )
