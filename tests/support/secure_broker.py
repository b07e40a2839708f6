"""One broker with a listener for each security protocol, and with ACLs switched on.

Its plain listener and the user "meters" may do everything, so it serves all other tests too. The
user "limited" may do only what a test grants.
"""

import base64
import json
import time
from pathlib import Path

import trustme
from cryptography.hazmat.primitives import serialization as pem
from kafka.admin import (
    ACL,
    ACLFilter,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)

from metercast.stream.kafka.url import KafkaUrl
from support.broker import QUICK_TIMEOUTS, Broker, admin, free_port

PASSWORD = "correct-horse-battery"
PASSWORD_MECHANISMS = "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"
SASL = {
    "security_protocol": "SASL_SSL",
    "sasl_mechanism": "SCRAM-SHA-512",
    "username": "meters",
    "password": PASSWORD,
}


def write_certificates(folder: Path) -> None:
    authority, stranger = trustme.CA(), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    stranger.cert_pem.write_to_path(folder / "other-ca.pem")
    for name, issuer, host in (
        ("broker", authority, "127.0.0.1"),
        ("misnamed", authority, "elsewhere.test"),
        ("stranger", stranger, "127.0.0.1"),
    ):
        issued = issuer.issue_cert(host)
        (folder / f"{name}.pem").write_bytes(_pkcs8(issued) + issued.cert_chain_pems[0].bytes())
    issued = authority.issue_cert("client.test")
    issued.cert_chain_pems[0].write_to_path(folder / "client.crt")
    (folder / "client.key").write_bytes(_pkcs8(issued))
    (folder / "locked.key").write_bytes(_pkcs8(issued, PASSWORD))
    (folder / "password").write_text(PASSWORD + "\n")
    (folder / "empty").touch()


def _pkcs8(issued, password=None):
    key = pem.load_pem_private_key(issued.private_key_pem.bytes(), None)
    lock = pem.BestAvailableEncryption(password.encode()) if password else pem.NoEncryption()
    return key.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, lock)


def unsigned_token(seconds: float = 3600) -> str:
    """A JSON Web Token for "meters", of the kind that Kafka's default OAuth validator takes."""
    parts = {"alg": "none"}, {"sub": "meters", "exp": time.time() + seconds}
    encoded = (base64.urlsafe_b64encode(json.dumps(each).encode()).rstrip(b"=") for each in parts)
    return b".".join([*encoded, b""]).decode()


class SecureBroker(Broker):
    """`listeners` has the address for each protocol. SSL demands a client certificate."""

    def __init__(self, folder: Path, certificates: Path) -> None:
        protocols = "PLAINTEXT", "SSL", "SASL_SSL", "SASL_PLAINTEXT"
        ports = {name: free_port() for name in (*protocols, "MISNAMED")}
        self.listeners = {name: f"127.0.0.1:{port}" for name, port in ports.items()}
        module, sasl_ssl = "org.apache.kafka.common.security", "listener.name.sasl_ssl"
        scram = f"{module}.scram.ScramLoginModule required;"
        properties = {
            **QUICK_TIMEOUTS,
            "listeners": ",".join(f"{name}://{at}" for name, at in self.listeners.items()),
            "listener.security.protocol.map": ",".join(
                ["CONTROLLER:PLAINTEXT", "MISNAMED:SSL", *(f"{name}:{name}" for name in protocols)]
            ),
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:meters",
            "ssl.principal.mapping.rules": "RULE:^.*$/meters/",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": certificates / "broker.pem",
            "listener.name.misnamed.ssl.keystore.location": certificates / "misnamed.pem",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": certificates / "ca.pem",
            "listener.name.ssl.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "SCRAM-SHA-512",
            f"{sasl_ssl}.sasl.enabled.mechanisms": ",".join([*PASSWORD_MECHANISMS, "OAUTHBEARER"]),
            f"{sasl_ssl}.plain.sasl.jaas.config": (
                f'{module}.plain.PlainLoginModule required user_meters="{PASSWORD}";'
            ),
            f"{sasl_ssl}.oauthbearer.sasl.jaas.config": (
                f"{module}.oauthbearer.OAuthBearerLoginModule required "
                'unsecuredLoginStringClaim_sub="broker";'
            ),
            f"{sasl_ssl}.oauthbearer.connections.max.reauth.ms": "3600000",  # tokens do expire
            f"{sasl_ssl}.scram-sha-256.sasl.jaas.config": scram,
            f"{sasl_ssl}.scram-sha-512.sasl.jaas.config": scram,
            "listener.name.sasl_plaintext.scram-sha-512.sasl.jaas.config": scram,
        }
        users = ("SCRAM-SHA-256", "meters"), *(("SCRAM-SHA-512", u) for u in ("meters", "limited"))
        logins = tuple(f"--add-scram={how}=[name={who},password={PASSWORD}]" for how, who in users)
        super().__init__(folder, ports["PLAINTEXT"], properties, logins)

    def grant(self, permissions) -> None:
        """Allow "limited" each (operation, resource type, name). A final * makes it a prefix."""
        acls = []
        for operation, kind, name in permissions:
            match = ACLResourcePatternType["PREFIXED" if name.endswith("*") else "LITERAL"]
            pattern = ResourcePattern(ResourceType[kind], name.removesuffix("*"), match)
            allowed = ACLOperation[operation], ACLPermissionType.ALLOW
            acls.append(("User:limited", "*", *allowed, pattern))
        with admin(KafkaUrl.parse(self.url("any"))) as client:
            assert not client.create_acls([ACL(*each) for each in acls])["failed"]
            while not client.describe_acls(ACLFilter(*acls[-1]))[0]:
                time.sleep(0.01)
