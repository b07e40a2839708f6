import uuid

import pytest

from metercast.stream.kafka.clients.tokens import token_source
from metercast.stream.kafka.security import variable
from metercast.stream.kafka.url import CLIENTS, KafkaUrl
from support.broker import require_tools
from support.secure_broker import SecureBroker, write_certificates


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    write_certificates(folder)
    return folder


@pytest.fixture(scope="session")
def broker(tmp_path_factory, certificates):
    """Shared by all tests: one that stops it must start it again."""
    require_tools()
    node = SecureBroker(tmp_path_factory.mktemp("kafka"), certificates)
    node.start()
    yield node
    node.kill()


@pytest.fixture
def url(broker):
    """A topic that does not exist yet."""
    return KafkaUrl.parse(broker.url(f"topic-{uuid.uuid4().hex[:8]}"))


@pytest.fixture(params=CLIENTS)
def client(request):
    """Runs a test once with each client library."""
    return request.param


@pytest.fixture
def configure(certificates, monkeypatch):
    """Sets security variables, whose files are found among the certificates."""
    monkeypatch.chdir(certificates)

    def set_variables(settings):
        tls = settings.get("security_protocol", "").endswith("SSL")
        for name, value in ({"ca_file": "ca.pem"} | settings if tls else settings).items():
            monkeypatch.setenv(variable(name), str(value))

    yield set_variables
    token_source.cache_clear()
