"""Calls that outlast their deadline, on a stand-in library that can be made to hang."""

import threading

import pytest

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import limits
from metercast.stream.kafka.clients.client_config import ClientConfig
from metercast.stream.kafka.clients.interface import Messages, Partition, Standing
from metercast.stream.kafka.clients.timed_client import TimedClient
from metercast.stream.kafka.url import KafkaUrl
from support.broker import free_port

FIRST, SECOND = Partition("t", 0), Partition("t", 1)


class StubConnection:
    def __init__(self, library):
        self.library, self.calls, self.closed = library, [], threading.Event()

    def close(self):
        self.closed.set()

    def __getattr__(self, name):
        def call(*arguments):
            self.calls.append((name, *arguments))
            if name == self.library.hangs_in:
                self.library.hangs_in = None
                self.library.released.wait(60)
            answer = self.library.answers.get(name)
            if isinstance(answer, Exception):
                raise answer
            return answer

        return call


class StubLibrary:
    def __init__(self):
        self.opened, self.answers, self.hangs_in = [], {"settings": {}}, None
        self.released = threading.Event()

    def _open(self, *arguments):
        self.opened.append(StubConnection(self))
        self.opened[-1].connect()
        return self.opened[-1]

    admin = consumer = producer = transactor = member = _open


@pytest.fixture
def library():
    library = StubLibrary()
    yield library
    library.released.set()


@pytest.fixture
def timed(library, monkeypatch):
    for name in "CONNECT_MS", "REQUEST_MS", "DELIVERY_MS":
        monkeypatch.setattr(limits, name, 250)
    monkeypatch.setattr(limits, "GRACE_MS", 500)
    monkeypatch.setattr("metercast.stream.kafka.clients.client_config.PROBE_SECONDS", 0)
    return TimedClient(library, ClientConfig(KafkaUrl((f"127.0.0.1:{free_port()}",), "t")))


def overrun(library, name, call):
    library.hangs_in = name
    with pytest.raises(ServiceError, match="stopped answering"):
        call()
    assert library.hangs_in is None


def test_a_connection_that_opens_too_late_is_closed(timed, library):
    overrun(library, "connect", timed.admin)
    library.released.set()
    assert library.opened[0].closed.wait(60)


def test_an_admin_is_replaced_after_an_overrun_or_an_error(timed, library):
    admin = timed.admin()
    overrun(library, "partitions", lambda: admin.partitions("t"))
    library.answers["partitions"] = ServiceError("not the controller")
    with pytest.raises(ServiceError, match="not the controller"):
        admin.partitions("t")
    library.answers["partitions"] = [FIRST]
    assert admin.partitions("t") == [FIRST]
    assert len(library.opened) == 3
    admin.close()


def test_a_new_consumer_continues_after_the_last_message_given(timed, library):
    consumer = timed.consumer()
    consumer.assign([FIRST, SECOND], {FIRST: 3, SECOND: 8})
    library.answers["poll"] = [Messages(FIRST, [3, 4], [b"", b""], [None] * 2, [None] * 2)]
    consumer.poll(0)
    overrun(library, "poll", lambda: consumer.poll(0))
    consumer.poll(0)
    assert library.opened[1].calls[1] == ("assign", [FIRST, SECOND], {FIRST: 5, SECOND: 8})
    consumer.close()


def test_a_new_member_has_lost_what_the_last_one_owned(timed, library):
    library.answers["poll"] = Standing(frozenset([FIRST]), frozenset(), "generation")
    member = timed.member("group", "t", None, 30)
    member.poll()
    overrun(library, "committed", lambda: member.committed(FIRST))
    assert [member.poll().gone for _ in range(2)] == [{FIRST}, set()]
    member.close()


def test_a_transactor_is_finished_after_a_commit_that_hangs(timed, library):
    transactor = timed.transactor("name", ["t"], 30)
    overrun(library, "commit", lambda: transactor.commit({FIRST: 1}, None))
    with pytest.raises(ServiceError, match="cannot commit"):
        transactor.send("t", b"key", b"value")
    transactor.close()
    assert not library.opened[-1].closed.is_set()
    library.released.set()
    assert library.opened[-1].closed.wait(60)


def test_nothing_is_sent_or_committed_after_a_send_that_hangs(timed, library):
    transactor = timed.transactor("name", ["t"], 30)

    def write():
        transactor.send("t", b"key", b"first")
        transactor.send("t", b"key", b"second")
        transactor.commit({FIRST: 1}, None)

    overrun(library, "send", write)
    library.released.set()
    assert library.opened[-1].closed.wait(60)
    calls = [name for name, *_ in library.opened[-1].calls]
    assert (calls.count("send"), calls.count("commit")) == (1, 0)


def test_a_failed_send_is_raised_by_the_flush(timed, library):
    producer = timed.producer(["t"])
    library.answers["send"] = ServiceError("refused")
    producer.send("t", b"key", b"value")
    with pytest.raises(ServiceError, match="refused"):
        producer.flush()
    producer.close()


def test_every_message_reaches_the_library_once_and_in_order(library):
    producer = TimedClient(library, ClientConfig(KafkaUrl(("127.0.0.1:1",), "t"))).producer([])
    values = [b"%d" % number for number in range(20_000)]
    for value in values:
        producer.send("t", None, value)
    producer.flush()
    assert [call[3] for call in library.opened[-1].calls if call[0] == "send"] == values
    producer.close()


def test_a_negative_offset_is_a_failure_that_may_pass(timed, library):
    library.answers |= dict.fromkeys(["first_offset", "high_watermark"], -1001)
    library.answers |= {
        name: {FIRST: 5, SECOND: -1001} for name in ("high_watermarks", "end_offsets")
    }
    admin, consumer = timed.admin(), timed.consumer()
    for ask in (
        admin.first_offset,
        admin.high_watermark,
        admin.high_watermarks,
        consumer.end_offsets,
    ):
        with pytest.raises(ServiceError, match="does not know the offsets"):
            ask(SECOND)
    admin.close()
    consumer.close()
