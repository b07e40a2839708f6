import subprocess
import sys

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.kafka.url import KafkaUrl, is_kafka


def test_servers_and_topic():
    url = KafkaUrl.parse("kafka://localhost:1234,127.0.0.1,[::1]:9093/meter.readings_v-1")
    assert url == KafkaUrl(("localhost:1234", "127.0.0.1:9092", "[::1]:9093"), "meter.readings_v-1")
    assert KafkaUrl.parse(str(url)) == url


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("readings.csv", "not a Kafka URL"),
        ("kafka://localhost:9092", "names no topic"),
        ("kafka://localhost:9092/", "names no topic"),
        ("kafka:///t", "host:port"),
        ("kafka://localhost,/t", "host:port"),
        ("kafka://local..host/t", "host:port"),
        ("kafka://localhost:port/t", "host:port"),
        ("kafka://localhost:0/t", "1 to 65535"),
        ("kafka://localhost:70000/t", "1 to 65535"),
        ("kafka://localhost/t?client=java", "client=confluent"),
        ("kafka://localhost/t?", "only option"),
        ("kafka://localhost/a/b", "not a topic name"),
        ("kafka://localhost/..", "not a topic name"),
        ("kafka://localhost/zähler", "not a topic name"),
        ("kafka://localhost/" + "t" * 250, "not a topic name"),
    ],
)
def test_mistakes_are_named(text, cause):
    with pytest.raises(InputError, match=cause):
        KafkaUrl.parse(text)


def test_a_password_is_not_repeated():
    with pytest.raises(InputError, match="no user or password") as caught:
        KafkaUrl.parse("kafka://me:hunter2@localhost/t")
    assert "hunter2" not in str(caught.value)


def test_a_client_is_kept_but_does_not_make_another_topic():
    url = KafkaUrl.parse("kafka://localhost/t?client=confluent")
    assert KafkaUrl.parse(str(url)).client == "confluent"
    assert url == KafkaUrl.parse("kafka://localhost/t")


def test_is_kafka():
    assert is_kafka("kafka://")
    assert not is_kafka("kafka.csv")
    assert not is_kafka("-")


def test_import_is_light():
    code = "import sys, metercast.stream.kafka.url; print({'kafka', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
