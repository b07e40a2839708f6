import threading
from types import SimpleNamespace

import pytest
from numba.core import event
from prometheus_client import CollectorRegistry

from metercast.stream.common.errors import InputError
from metercast.stream.monitor import health
from metercast.stream.monitor.address import Address
from metercast.stream.monitor.web import Readiness, create_app


def test_ready_only_between_the_first_answer_and_a_stop():
    stopping = threading.Event()
    readiness = Readiness(stopping)
    client = create_app(CollectorRegistry(), readiness).test_client()
    statuses = []
    for change in (lambda: None, readiness.on_idle, stopping.set):
        change()
        statuses.append((client.get("/healthz").status_code, client.get("/readyz").status_code))
    assert statuses == [(200, 503), (200, 200), (200, 503)]


def test_a_stall_fails_readiness_and_a_hang_fails_health(monkeypatch):
    now = [1e9]
    monkeypatch.setattr(health, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(health._compiler, "ended_at", 0.0)
    readiness, registry = Readiness(threading.Event()), CollectorRegistry()
    client = create_app(registry, readiness).test_client()

    def after(seconds):
        now[0] += seconds
        names = ("metercast_stalled_seconds", "metercast_loop_hung")
        pages = (client.get(path).text.strip() for path in ("/readyz", "/healthz"))
        return (*pages, *map(registry.get_sample_value, names))

    readiness.on_turn(0, restoring=True)
    assert after(1) == ("restoring", "ok", 1, 0)
    assert after(599) == ("stalled", "ok", 600, 0)
    readiness.on_idle()
    readiness.on_turn(20, restoring=False)
    assert after(0) == ("stalled", "ok", 20, 0)
    readiness.on_turn(0, restoring=False)
    with event.trigger_event("numba:compile"):
        assert after(600) == ("ready", "ok", 0, 0)
    assert after(5) == ("ready", "ok", 5, 0)
    assert after(120) == ("stalled", "hung", 125, 1)
    readiness.on_finish()
    assert after(600) == ("ready", "ok", None, None)


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("9100", "127.0.0.1:9100"),
        (":0", "127.0.0.1:0"),
        ("0.0.0.0:80", "0.0.0.0:80"),
        ("[::1]:9100", "[::1]:9100"),
    ],
)
def test_addresses(text, address):
    assert str(Address.parse(text)) == address


@pytest.mark.parametrize("text", ["", "localhost", ":65536", "::1:80", "http://localhost:80"])
def test_bad_addresses(text):
    with pytest.raises(InputError, match="--listen"):
        Address.parse(text)
