import threading

import pytest
from prometheus_client import CollectorRegistry

from metercast.stream.common.errors import InputError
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
