"""OAUTHBEARER: where tokens come from, and a real broker that takes them."""

import base64
import logging
import time
import traceback
from contextlib import closing
from dataclasses import replace

import pytest

from metercast.stream.common.errors import InputError, ServiceError
from metercast.stream.kafka.clients import limits, tokens
from metercast.stream.kafka.clients.failures import Permanent
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.security import Security
from metercast.stream.kafka.source import read_topic
from metercast.stream.kafka.topics import open_producer
from support.json_service import json_service
from support.secure_broker import PASSWORD, unsigned_token

OAUTH = {"security_protocol": "SASL_SSL", "sasl_mechanism": "OAUTHBEARER"}
CLIENT = OAUTH | {"oauth_client_id": "meters", "oauth_client_secret": PASSWORD}
READING = b'{"meter": "m", "timestamp": "2024-01-01T00:00Z", "value": 1}'


@pytest.fixture
def endpoint(configure, certificates):
    """A token endpoint with TLS, and the settings to use it."""
    with json_service(None, certificates / "broker.pem") as server:
        configure(CLIENT | {"oauth_endpoint": server.url, "oauth_ca_file": "ca.pem"})
        yield server


def source():
    return tokens.token_source(Security.load({}))


def giving(token, seconds=100):
    return lambda asked: (200, {"access_token": token, "expires_in": seconds})


def test_a_token_is_renewed_half_way_and_outlives_an_outage(endpoint, configure, monkeypatch):
    configure({"oauth_scope": "kafka write"})
    start = time.time()

    def token_at(seconds, answer):
        endpoint.answer = answer
        with monkeypatch.context() as patch:
            patch.setattr(time, "time", lambda: start + seconds)
            return source().token()

    assert token_at(0, giving("first")) == token_at(49, giving("second")) == "first"
    assert token_at(51, giving("second")) == "second"
    assert token_at(120, lambda asked: (503, {})) == "second"
    with pytest.raises(ServiceError, match="HTTP 503") as caught:
        token_at(152, lambda asked: (503, {}))
    assert not isinstance(caught.value, Permanent)
    _, login, form = endpoint.asked[0]
    assert base64.b64decode(login.removeprefix("Basic ")).decode() == f"meters:{PASSWORD}"
    assert form == "grant_type=client_credentials&scope=kafka+write"


def test_a_refused_client_is_permanent_and_the_reply_is_not_quoted(endpoint):
    endpoint.answer = lambda asked: (
        401,
        {"error": "invalid_client", "error_description": PASSWORD},
    )
    with pytest.raises(Permanent, match="HTTP 401, invalid_client") as caught:
        source().token()
    assert PASSWORD not in "".join(traceback.format_exception(caught.value))


def test_an_untrusted_endpoint_gets_no_secret(endpoint, configure):
    configure({"oauth_ca_file": "other-ca.pem"})
    with pytest.raises(InputError, match="not trusted"):
        source().token()
    assert not endpoint.asked


def test_a_token_file_is_read_at_every_use(configure, tmp_path):
    configure(OAUTH | {"oauth_token_file": tmp_path / "token"})
    for token in "first", "second":
        (tmp_path / "token").write_text(token + "\n")
        assert source().token() == token


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (OAUTH, "exactly one of"),
        (OAUTH | {"oauth_token_file": "empty", "oauth_token_command": "true"}, "exactly one of"),
        (OAUTH | {"oauth_token_file": "password", "password": PASSWORD}, "does not use it"),
        (OAUTH | {"oauth_endpoint": "https://127.0.0.1"}, "needs METERCAST_KAFKA_OAUTH_CLIENT_ID"),
        (OAUTH | {"oauth_token_file": "password", "oauth_extensions": "a"}, "NAME=VALUE"),
        (CLIENT | {"sasl_mechanism": "PLAIN"}, "to OAUTHBEARER"),
        (CLIENT | {"oauth_endpoint": "http://elsewhere.test"}, "must begin with https"),
    ],
)
def test_mistaken_settings_are_named(configure, settings, cause):
    configure(settings)
    with pytest.raises(InputError, match=cause):
        Security.load({})


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"oauth_token_file": PASSWORD}, "cannot read"),
        ({"oauth_token_file": "empty"}, "alone, on one line"),
        ({"oauth_token_command": f"echo Bearer {PASSWORD}"}, "alone, on one line"),
        ({"oauth_token_command": f"false {PASSWORD}"}, "ended with status 1"),
        ({"oauth_token_command": PASSWORD}, "cannot be started"),
    ],
)
def test_a_source_that_gives_no_token_ends_the_run(configure, settings, cause):
    configure(OAUTH | settings)
    with pytest.raises(Permanent, match=cause) as caught:
        source().token()
    assert PASSWORD not in "".join(traceback.format_exception(caught.value))


@pytest.fixture
def secured(url, broker, client):
    return replace(url, servers=(broker.listeners["SASL_SSL"],), client=client)


@pytest.mark.kafka
def test_writing_and_reading_keep_the_secrets(secured, endpoint, configure, caplog, capfd):
    caplog.set_level(logging.DEBUG, "metercast")
    configure({"oauth_extensions": "logicalCluster=lkc-1,identityPoolId=pool-2"})
    endpoint.answer = giving(token := unsigned_token(), 3600)
    with closing(open_producer(secured, 1)) as producer:
        producer.send(secured.topic, b"m", READING)
        producer.flush()
    assert sum(len(batch) for batch in read_topic(secured, "UTC", stop_at_end=True)) == 1
    assert len(endpoint.asked) == 1
    said = caplog.text + "".join(capfd.readouterr()) + repr(secured.security)
    assert PASSWORD not in said
    assert token not in said


@pytest.mark.kafka
def test_a_refused_token_ends_the_run(secured, configure, monkeypatch):
    monkeypatch.setattr(limits, "CONNECT_MS", 500)
    configure(OAUTH | {"oauth_token_command": f"echo {unsigned_token(-60)}"})
    with pytest.raises(Permanent, match="refused the OAuth token"):
        client_for(secured).admin()
