"""TLS and SASL: the settings, and a real broker with a listener for each protocol."""

import logging
import traceback
import uuid
from contextlib import closing
from dataclasses import replace
from urllib.request import ProxyHandler, build_opener

import pytest

from metercast.stream.common.errors import InputError, ServiceError
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.job.weather_source import open_weather
from metercast.stream.kafka.clients.refusal import RefusedError, diagnose, raise_if_refused
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.security import Security
from metercast.stream.kafka.source import read_topic
from metercast.stream.kafka.topics import open_producer
from metercast.stream.kafka.url import CLIENTS, KafkaUrl
from support.broker import consume, create, free_port
from support.command import HEADER, metercast, rows, started, wait_for
from support.secure_broker import PASSWORD, PASSWORD_MECHANISMS, SASL

LOGIN = {name: value for name, value in SASL.items() if name != "security_protocol"}
CERTIFIED = {"security_protocol": "SSL", "cert_file": "client.crt", "key_file": "client.key"}
READING = b'{"meter": "m", "timestamp": "2024-01-01T00:00Z", "value": 1, "temperature": 7}'


@pytest.fixture
def listeners(broker):
    return broker.listeners


def topic(address, client=CLIENTS[0]):
    return KafkaUrl.parse(f"kafka://{address}/t-{uuid.uuid4().hex[:8]}?client={client}")


def shown(error):
    return "".join(traceback.format_exception(error))


def test_the_url_overrides_variables_and_survives_printing(configure):
    configure(SASL | {"password": "overridden"})
    url = KafkaUrl.parse("kafka://localhost/t?username=a%40b,c&password_file=password")
    security = KafkaUrl.parse(str(url)).security
    assert (security.username, security.password) == ("a@b,c", PASSWORD)
    assert security.options("kafka-python")["sasl_plain_username"] == "a@b=2Cc"
    assert PASSWORD not in repr([url, security, *map(security.options, CLIENTS)])


@pytest.mark.parametrize(
    "text",
    [
        "me:{}@localhost/t",
        "localhost/t?password={}",
        "localhost/t&password={}",
        "localhost/t?sasl.Password={}",
        "localhost/t?{}",
        "localhost/t?client={}",
    ],
)
def test_a_secret_in_a_url_is_refused_and_not_repeated(text):
    with pytest.raises(InputError) as caught:
        KafkaUrl.parse("kafka://" + text.format(PASSWORD))
    assert PASSWORD not in shown(caught.value)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"pasword": PASSWORD}, "did you mean METERCAST_KAFKA_PASSWORD"),
        ({"security_protocol": "TLS"}, "must be one of PLAINTEXT, SSL"),
        ({"ca_file": "ca.pem"}, "PLAINTEXT does not use it"),
        ({"security_protocol": "SSL", **LOGIN}, "SSL does not use it"),
        (SASL | {"sasl_mechanism": "GSSAPI"}, "must be one of PLAIN"),
        (SASL | {"password": ""}, "needs METERCAST_KAFKA_PASSWORD"),
        (SASL | {"password": PASSWORD + "\udcff"}, "UTF-8"),
        (SASL | {"password_file": "password"}, "not both"),
        (SASL | {"password": "", "password_file": PASSWORD}, "cannot read the file"),
        (SASL | {"password": "", "password_file": "empty"}, "password alone"),
        (SASL | {"ca_file": "password"}, "no PEM certificate"),
        (CERTIFIED | {"cert_file": ""}, "needs its certificate"),
        (CERTIFIED | {"key_file": "stranger.pem"}, "and its key"),
        (CERTIFIED | {"key_file": "locked.key"}, "KEY_PASSWORD"),
    ],
)
def test_mistakes_are_named(configure, settings, cause):
    configure(settings)
    with pytest.raises(InputError, match=cause) as caught:
        Security.load({})
    assert PASSWORD not in shown(caught.value)


def test_an_outage_is_not_a_refusal(configure):
    configure(SASL)
    assert diagnose(topic(f"127.0.0.1:{free_port()}")) is None


@pytest.mark.kafka
@pytest.mark.parametrize(
    "settings",
    [
        CERTIFIED | {"key_file": "locked.key", "key_password_file": "password"},
        *(SASL | {"sasl_mechanism": name} for name in PASSWORD_MECHANISMS),
        SASL | {"security_protocol": "SASL_PLAINTEXT"},
    ],
    ids=["certificate", *PASSWORD_MECHANISMS, "unencrypted"],
)
def test_writing_and_reading(listeners, configure, client, settings, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    configure(settings)
    url = topic(listeners[settings["security_protocol"]], client)
    assert diagnose(url) is None
    with closing(open_producer(url, 1)) as producer:
        producer.send(url.topic, b"m", READING)
        producer.flush()
    assert sum(len(batch) for batch in read_topic(url, "UTC", stop_at_end=True)) == 1
    if settings.get("sasl_mechanism") == "PLAIN":
        with closing(open_weather(str(url), {}, ReadOptions("UTC"), print)) as weather:
            assert weather.table["value"].tolist() == [7]
    assert PASSWORD not in caplog.text + "".join(capfd.readouterr())


@pytest.mark.kafka
@pytest.mark.parametrize(
    ("listener", "settings", "cause"),
    [
        *(
            ("SASL_SSL", SASL | {"sasl_mechanism": name, "password": PASSWORD * 2}, "or password")
            for name in PASSWORD_MECHANISMS
        ),
        ("SASL_SSL", SASL | {"ca_file": "other-ca.pem"}, "certificate that is not trusted"),
        ("SASL_SSL", SASL | {"ca_file": ""}, "certificate that is not trusted"),
        ("SASL_SSL", {"security_protocol": "SSL"}, "needs a SASL login"),
        ("SSL", {"security_protocol": "SSL"}, "client certificate"),
        ("SSL", CERTIFIED | {"cert_file": "stranger.pem", "key_file": ""}, "client certificate"),
        ("SSL", SASL | CERTIFIED | {"security_protocol": "SASL_SSL"}, "does not use SASL"),
        ("SSL", {}, "needs TLS"),
        ("MISNAMED", {"security_protocol": "SSL"}, "not valid for '127.0.0.1'"),
        ("PLAINTEXT", SASL, "does not use TLS"),
        (
            "SASL_PLAINTEXT",
            LOGIN | {"security_protocol": "SASL_PLAINTEXT", "sasl_mechanism": "PLAIN"},
            "does not offer PLAIN: .* SCRAM-SHA-512",
        ),
    ],
)
def test_a_refusal_says_why(listeners, configure, listener, settings, cause):
    configure(settings)
    with pytest.raises(RefusedError, match=cause) as caught:
        raise_if_refused(topic(listeners[listener]))
    assert PASSWORD not in shown(caught.value)


@pytest.mark.kafka
def test_each_library_checks_the_host_name(listeners, configure, client, monkeypatch):
    monkeypatch.setattr("metercast.stream.kafka.clients.limits.CONNECT_MS", 1_000)
    monkeypatch.setattr("metercast.stream.kafka.clients.refusal.diagnose", lambda url: None)
    configure({"security_protocol": "SSL"})
    with pytest.raises(ServiceError, match="cannot reach"):
        client_for(topic(listeners["MISNAMED"], client)).admin()


@pytest.mark.kafka
def test_the_commands_keep_the_password_to_themselves(listeners, configure):
    configure(SASL)
    readings, forecasts = (topic(listeners["SASL_SSL"]) for _ in range(2))
    plain = replace(forecasts, servers=(listeners["PLAINTEXT"],))
    create(plain)
    fed = metercast("feed", "-", readings, input=HEADER + rows(60))
    with started("run", readings, "--out", forecasts, "--stop-at-end", "--listen=0") as process:
        said = ""
        while "still serving" not in said:
            said += wait_for(process, "")
        (address,) = (line.split()[-1] for line in said.splitlines() if "listening on" in line)
        pages = ""
        for page in "metrics", "":
            with build_opener(ProxyHandler({})).open(address + page) as response:
                pages += response.read().decode()
        process.terminate()
        said += "".join(process.communicate())
    assert "metercast_readings_total 120.0" in pages
    assert {record.key for record in consume(plain)} == {b"a", b"b"}
    assert PASSWORD not in fed.stderr + said + pages
