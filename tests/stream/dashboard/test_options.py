import json
import threading
from urllib.request import ProxyHandler, build_opener

import pytest
from prometheus_client import CollectorRegistry

from metercast.stream.dashboard import serving
from metercast.stream.dashboard.api import Dashboard
from metercast.stream.dashboard.meter_store import MeterStore
from metercast.stream.monitor.address import Address
from metercast.stream.monitor.web import Readiness
from support.command import HEADER, metercast, rows, started, wait_for


def test_a_watch_list_and_json_logs_can_come_from_a_file(tmp_path):
    (readings := tmp_path / "in.csv").write_text(HEADER + rows(5, ("a", "b c", "d")))
    (config := tmp_path / "c.toml").write_text('watch = ["a", "b c"]\nlog-format = "json"')
    with started("run", readings, "--out", tmp_path / "o", "--listen=0", "--config", config) as run:
        url = json.loads(wait_for(run, "listening on"))["message"].split()[-1]
        wait_for(run, "still serving")
        with build_opener(ProxyHandler({})).open(url + "metrics") as response:
            metrics = response.read().decode()
        with build_opener(ProxyHandler({})).open(url + "api/fleet") as response:
            assert json.load(response)["state"] == "input ended"
    assert [f'meter="{name}"' in metrics for name in ("a", "b c", "d")] == [True, True, False]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "-", "--watch=a"], "needs --listen"),
        (["demo", "--live", "--save-readings=-"], "drop --live"),
        (["view", "forecasts.jsonl"], "not a Kafka URL"),
    ],
)
def test_options_that_cannot_work_are_refused(arguments, words):
    assert words in metercast(*arguments, status=2).stderr


@pytest.mark.parametrize(
    ("host", "token", "warned"),
    [("127.0.0.1", None, False), ("0.0.0.0", None, True), ("0.0.0.0", "s3cret", False)],
)
def test_an_open_port_without_a_token_is_warned_of(host, token, warned, monkeypatch, caplog):
    if token:
        monkeypatch.setenv("METERCAST_TOKEN", token)
    readiness = Readiness(threading.Event())
    dashboard = Dashboard(MeterStore(), dict, lambda: readiness.state)
    serving.serve(Address(host, 0), CollectorRegistry(), readiness, dashboard).close()
    assert ("METERCAST_TOKEN" in caplog.text) == warned
