"""The address of a topic: `kafka://host:port[,host:port]/topic[?name=value&...]`."""

import re
from dataclasses import dataclass, field
from urllib.parse import quote, unquote, urlencode

from metercast.stream.common.errors import InputError
from metercast.stream.kafka.security import URL_SETTINGS, Security, variable

SCHEME = "kafka://"
DEFAULT_PORT = 9092
CLIENTS = ("kafka-python", "confluent")  # the first is the default
PROPERTY_NAME = re.compile(r"[a-z][a-z0-9]*(\.[a-z0-9]+)+")  # a client property has dots

_SERVER = re.compile(r"(?P<host>\[[0-9A-Fa-f:.]+\]|[\w.-]+)(?::(?P<port>[0-9]{1,5}))?", re.ASCII)
_TOPIC = re.compile(r"(?!\.{1,2}$)[\w.-]{1,249}", re.ASCII)  # the broker's own rule
_SECRET = re.compile(r"(pass(word|wd)?|pwd|secret|token)=", re.IGNORECASE)
_FORM = "kafka://host:port[,host:port]/topic"


def is_kafka(text: str) -> bool:
    """Whether `text` is meant as a Kafka URL, valid or not, and not as a file name."""
    return text.lower().startswith(SCHEME)


@dataclass(frozen=True)
class KafkaUrl:
    servers: tuple[str, ...]  # each `host:port`
    topic: str
    client: str | None = field(default=None, compare=False)  # the topic is the same through any
    settings: tuple[tuple[str, str], ...] = field(default=(), compare=False)  # never a secret

    @property
    def security(self) -> Security:
        """TLS and SASL for this cluster. Reads the variables and the files that they name."""
        return Security.load({name: value for name, value in self.settings if "." not in name})

    @property
    def properties(self) -> dict[str, str]:
        """The options that are meant for the client library, such as `max.request.size`."""
        return {name: value for name, value in self.settings if "." in name}

    @classmethod
    def parse(cls, text: str) -> "KafkaUrl":
        if "@" in text or _SECRET.search(unquote(text)):  # not quoted back
            raise InputError(
                f"a Kafka URL takes no user or password before the host, and no secret anywhere: "
                f"write {_FORM} and set {variable('username')} and {variable('password')} or "
                f"{variable('password_file')} (in an option, write @ as %40)"
            )
        if not is_kafka(text):
            raise InputError(f"{text!r} is not a Kafka URL: write {_FORM}")
        text, asks, query = text.partition("?")
        options = _parse_query(query) if asks else {}
        servers, _, topic = text[len(SCHEME) :].partition("/")
        if not topic:
            raise InputError(f"{text!r} names no topic: write {_FORM}")
        if not _TOPIC.fullmatch(topic):
            raise InputError(
                f"{topic!r} is not a topic name: use up to 249 letters, digits, '.', '_' and '-'"
            )
        addresses = tuple(_parse_server(server) for server in servers.split(","))
        client = options.pop("client", None)
        return cls(addresses, topic, client, tuple(options.items()))

    def __str__(self) -> str:
        options = [("client", self.client), *self.settings] if self.client else self.settings
        option = f"?{urlencode(options, safe='/', quote_via=quote)}" if options else ""
        return f"{SCHEME}{','.join(self.servers)}/{self.topic}{option}"


def _parse_query(query: str) -> dict[str, str]:
    """Nothing unknown is quoted back: it may be a secret."""
    options: dict[str, str] = {}
    for pair in query.split("&"):
        name, _, value = map(unquote, pair.partition("="))
        if name not in ("client", *URL_SETTINGS) and not (value and PROPERTY_NAME.fullmatch(name)):
            raise InputError(
                f"the only options of a Kafka URL are client, {', '.join(URL_SETTINGS)}, "
                "and client properties such as max.request.size"
            )
        if name in options or not value or not value.isprintable():
            raise InputError(f"the option {name} of a Kafka URL takes one value")
        if name == "client" and value not in CLIENTS:
            raise InputError(f"a Kafka URL takes ?client={' or ?client='.join(CLIENTS)}")
        options[name] = value
    return options


def _parse_server(text: str) -> str:
    match = _SERVER.fullmatch(text)
    if not match or not all(0 < len(label) < 64 for label in match["host"].rstrip(".").split(".")):
        raise InputError(f"{text!r} is not a broker's host:port: write {_FORM}")
    port = int(match["port"] or DEFAULT_PORT)
    if not 0 < port < 65_536:
        raise InputError(f"the port in {text!r} must be from 1 to 65535")
    return f"{match['host']}:{port}"
