"""A group over TLS and SASL with ACLs on. The permissions are those in docs/kafka-security.md."""

import threading
from dataclasses import replace

import pytest

from metercast.stream.common.settings import Horizon, Settings
from metercast.stream.kafka.clients.failures import Permanent
from metercast.stream.kafka.source import read_topic
from metercast.stream.kafka.worker.supervisor import WorkerOptions, run_worker
from support.broker import admin, consume, create, publish
from support.command import PATIENCE
from support.secure_broker import SASL

pytestmark = pytest.mark.kafka

READINGS = [
    b'{"meter": "m", "timestamp": %d, "value": 1}' % (1_704_067_200 + 1800 * step)
    for step in range(60)
]


@pytest.fixture
def source(url, broker, client, configure):
    configure(SASL | {"username": "limited"})
    create(url)
    publish(url, [*READINGS, b"junk"])
    return replace(url, servers=(broker.listeners["SASL_SSL"],), client=client)


def least_permissions(name):
    """For a group that is named like its input topic."""
    written = [f"{name}-{end}" for end in ("out", "state", "dead-letters")]
    return {
        "input": ("READ", "TOPIC", name),
        "group": ("READ", "GROUP", name),
        "transactions": ("WRITE", "TRANSACTIONAL_ID", f"metercast-{name}-*"),
        "restore": ("READ", "TOPIC", f"{name}-state"),
        **{f"write {topic.rpartition('-')[2]}": ("WRITE", "TOPIC", topic) for topic in written},
        "create": ("CREATE", "TOPIC", f"{name}-*"),
    }


def work(source):
    out = replace(source, topic=f"{source.topic}-out")
    options = WorkerOptions(source, out, source.topic, stop_at_end=True)
    stopping = threading.Event()
    guard = threading.Timer(PATIENCE / 10, stopping.set)
    guard.start()
    try:
        run_worker(options, Settings(horizon=Horizon(steps=2)), None, [], stopping)
    finally:
        guard.cancel()


def test_the_least_permissions_are_enough(source, url, broker, configure):
    configure({"properties": "max.request.size=100000,request.timeout.ms=60000"})
    broker.grant(least_permissions(url.topic).values())
    work(source)
    assert {each.key for each in consume(replace(url, topic=f"{url.topic}-out"))} == {b"m"}
    letters = consume(replace(url, topic=f"{url.topic}-dead-letters"))
    assert [each.value for each in letters] == [b"junk"]


@pytest.mark.parametrize(
    ("missing", "refusal"),
    [
        ("input", "TOPIC"),
        ("group", "GROUP"),
        ("transactions", "TRANSACTIONAL_ID"),
        ("create", "TOPIC"),
        ("write out", "TOPIC"),
    ],
)
def test_a_missing_permission_ends_the_run_with_its_cause(source, url, broker, missing, refusal):
    permissions = least_permissions(url.topic)
    _, kind, name = permissions[missing]
    permissions[missing] = "DESCRIBE", kind, name  # so that only the operation itself is refused
    broker.grant(permissions.values())
    with pytest.raises(Permanent, match=rf"\({refusal}_AUTHORIZATION_FAILED\); the user needs"):
        work(source)


def test_a_reader_needs_no_group(source, url, broker):
    broker.grant([("READ", "TOPIC", url.topic)])
    assert sum(len(batch) for batch in read_topic(source, "UTC", True)) == len(READINGS)


def test_a_worker_that_may_not_use_the_list_of_meters_warns_and_goes_on(
    source, url, broker, caplog
):
    """An earlier release did not need that topic, so its users have not permitted it."""
    with admin(url) as client:
        client.create_partitions({url.topic: 2})
    broker.grant(least_permissions(url.topic).values())
    work(source)
    assert "will start afresh there" in caplog.text
    assert {each.key for each in consume(replace(url, topic=f"{url.topic}-out"))} == {b"m"}
