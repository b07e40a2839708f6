"""Run Apache Kafka on 127.0.0.1, as one node or a cluster, to try metercast and to test it.

Needs Java 17 and, the first time, Maven. Uses only Python's standard library.
"""

import argparse
import base64
import hashlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HOST = "127.0.0.1"
POM = Path(__file__).resolve().with_name("pom.xml")
BUILD = POM.parents[2] / "build" / "kafka"
HOW_TO_INSTALL = (
    "install Java 17 and Maven (Debian, Ubuntu: `apt-get install openjdk-17-jre-headless maven`; "
    "macOS: `brew install openjdk@17 maven`)"
)
START_SECONDS = 120
STOP_SECONDS = 30

_JVM_OPTIONS = ["-Xmx1G", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
_READY = "Kafka Server started"
_SMALL_NODE = {
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT",
    "num.partitions": "4",
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": "0",
    "offsets.topic.num.partitions": "1",
    "offsets.topic.replication.factor": "1",
    "transaction.state.log.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "share.coordinator.state.topic.num.partitions": "1",
    "share.coordinator.state.topic.replication.factor": "1",
    "share.coordinator.state.topic.min.isr": "1",
    "num.network.threads": "2",
    "num.io.threads": "2",
    "background.threads": "2",
    "log.cleaner.dedupe.buffer.size": str(8 << 20),
    "broker.heartbeat.interval.ms": "500",
    "broker.session.timeout.ms": "6000",
}


class BrokerError(Exception):
    """The broker could not be fetched or started."""


def _jars() -> Path:
    """The folder for this pom's jars. A changed pom gets a new one."""
    return BUILD / f"jars-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"


def missing_tools() -> str | None:
    """What must be installed before a broker can start, if anything."""
    needed = ["java"] if _jars().is_dir() else ["java", "mvn"]
    missing = [tool for tool in needed if not shutil.which(tool)]
    return f"{' and '.join(missing)} not found: {HOW_TO_INSTALL}" if missing else None


def fetch() -> Path:
    """The folder of Kafka's jars, fetched on first use. It is never seen half filled."""
    if problem := missing_tools():
        raise BrokerError(problem)
    jars = _jars()
    if jars.is_dir():
        return jars
    print(f"Fetching Apache Kafka with Maven into {BUILD} (once)", file=sys.stderr)
    BUILD.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=BUILD) as scratch:
        fetched = Path(scratch, "jars")
        goal = ["dependency:copy-dependencies", "-DincludeScope=runtime"]
        _run("Maven", ["mvn", "-B", "-q", "-f", str(POM), *goal, f"-DoutputDirectory={fetched}"])
        try:
            fetched.rename(jars)
        except OSError:
            if not jars.is_dir():  # otherwise another process got there first
                raise
    return jars


def free_port() -> int:
    """A port for a server to take within a minute.

    A connection closed from the server's side lingers, and keeps the system from handing the port
    to anyone else who asks for a free one.
    """
    with socket.create_server((HOST, 0)) as probe, socket.create_connection(probe.getsockname()):
        probe.accept()[0].close()
        return probe.getsockname()[1]


def _run(name: str, command: list[str]) -> None:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        output = (done.stdout + done.stderr).strip()
        raise BrokerError(f"{name} failed:\n{output[-2000:]}")


class Quorum:
    """What the nodes of a cluster share: its id, and the address of each node's controller."""

    def __init__(self, nodes: int) -> None:
        self.cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        self.controllers = {number: f"{HOST}:{free_port()}" for number in range(1, nodes + 1)}


class Broker:
    """A node whose data lives in `folder`. It can be stopped and started again.

    `properties` add to or replace the broker's settings, and `format_options` go to Kafka's
    storage tool (for example `--add-scram`). Without a `port` a free one is taken. Without a
    `quorum` the node is a cluster by itself.
    """

    def __init__(
        self,
        folder: Path,
        port: int | None = None,
        properties: Mapping[str, str] | None = None,
        format_options: tuple[str, ...] = (),
        quorum: Quorum | None = None,
        number: int = 1,
    ) -> None:
        self.quorum, self.number = quorum, number
        self.folder = folder.resolve()
        self.port = port or free_port()
        self.properties = dict(properties or {})
        self.format_options = format_options
        self.log = self.folder / "broker.log"
        self.process: subprocess.Popen[bytes] | None = None

    @property
    def address(self) -> str:
        return f"{HOST}:{self.port}"

    def url(self, topic: str) -> str:
        return f"kafka://{self.address}/{topic}"

    def start(self) -> None:
        """Return once the broker takes requests."""
        java = ["java", *_JVM_OPTIONS, "-cp", str(fetch() / "*")]
        try:
            socket.create_server((HOST, self.port)).close()
        except OSError as error:
            raise BrokerError(f"cannot use {self.address}: {os.strerror(error.errno)}") from None
        # A static quorum is not recorded in the data, so its ports may differ at each start.
        quorum = self.quorum or Quorum(1)
        config = str(self._write_config(quorum))
        if not (self.folder / "data" / "meta.properties").exists():
            tool = ["kafka.tools.StorageTool", "format", "-c", config]
            tool.append(f"--cluster-id={quorum.cluster_id}")
            _run("Formatting (which needs Java 17 or later)", [*java, *tool, *self.format_options])
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [*java, "kafka.Kafka", config], stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        try:
            self._wait_until_ready(self.process)
        except BaseException:
            self.kill()
            raise

    def stop(self) -> None:
        """Shut down in order, or by force if that takes too long."""
        if self.process:
            self.process.terminate()
            try:
                self.process.wait(STOP_SECONDS)
            except subprocess.TimeoutExpired:
                self.kill()
            self.process = None

    def kill(self) -> None:
        """End it as a crash would."""
        if self.process:
            self.process.kill()
            self.process.wait()
            self.process = None

    def __enter__(self) -> "Broker":
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def _write_config(self, quorum: Quorum) -> Path:
        voters = ",".join(f"{number}@{at}" for number, at in quorum.controllers.items())
        settings = {
            **_SMALL_NODE,
            "listeners": f"PLAINTEXT://{self.address}",
            "node.id": str(self.number),
            "controller.quorum.voters": voters,
            "log.dirs": (self.folder / "data").as_posix(),
            **self.properties,
        }
        settings["listeners"] += f",CONTROLLER://{quorum.controllers[self.number]}"
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / "server.properties"
        text = "".join(f"{name}={value}\n" for name, value in settings.items())
        path.write_bytes(_java_escaped(text))
        return path

    def _wait_until_ready(self, process: subprocess.Popen[bytes]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while _READY not in (output := self.log.read_text(errors="replace")):
            if process.poll() is not None or time.monotonic() > deadline:
                raise BrokerError(f"Kafka did not start. The end of {self.log}:\n{output[-2000:]}")
            time.sleep(0.1)


class Cluster:
    """Several nodes, each of them a broker and a controller, with their data below `folder`.

    Topics get up to three replicas. With three nodes, any one of `nodes` can be stopped and started
    again while the others carry on. The nodes listen on `port` and the ports that follow it, or on
    free ones.
    """

    def __init__(
        self,
        folder: Path,
        nodes: int = 3,
        port: int | None = None,
        properties: Mapping[str, str] | None = None,
    ) -> None:
        quorum, settings = Quorum(nodes), {**_replication(nodes), **(properties or {})}
        self.nodes = [
            Broker(folder / f"node{n}", port and port + n - 1, settings, quorum=quorum, number=n)
            for n in quorum.controllers
        ]

    @property
    def address(self) -> str:
        return ",".join(node.address for node in self.nodes)

    def url(self, topic: str) -> str:
        return f"kafka://{self.address}/{topic}"

    def start(self) -> None:
        """Start the nodes together, because none is ready until most of them are running."""
        fetch()
        try:
            with ThreadPoolExecutor(len(self.nodes)) as pool:
                list(pool.map(Broker.start, self.nodes))
        except BaseException:
            self.kill()
            raise

    def kill(self) -> None:
        for node in self.nodes:
            node.kill()

    stop = kill  # the last node could not shut down in order, having no quorum to report to

    def __enter__(self) -> "Cluster":
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()


def _replication(nodes: int) -> dict[str, str]:
    replicas, in_sync = str(min(nodes, 3)), "2" if nodes >= 3 else "1"
    return {
        "default.replication.factor": replicas,
        "offsets.topic.replication.factor": replicas,
        "transaction.state.log.replication.factor": replicas,
        "min.insync.replicas": in_sync,
        "transaction.state.log.min.isr": in_sync,
    }


def _java_escaped(text: str) -> bytes:
    """Java reads a properties file as Latin-1, with \\uXXXX for other characters."""
    return text.encode("latin-1", "backslashreplace")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092, help="default: %(default)s")
    parser.add_argument("--data", type=Path, default=BUILD / "broker", help="default: %(default)s")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a broker property"
    )
    parser.add_argument(
        "--nodes", type=int, default=1, help="how many, on consecutive ports (default: 1)"
    )
    parser.add_argument("--fetch", action="store_true", help="only download Kafka")
    options = parser.parse_args()
    if not 0 <= options.port < 65_536:
        parser.error("--port must be from 1 to 65535, or 0 for a free one")
    if not all("=" in each for each in options.set):
        parser.error("--set takes NAME=VALUE")
    if not 1 <= options.nodes <= 9:
        parser.error("--nodes must be from 1 to 9")
    properties = dict(each.split("=", 1) for each in options.set)
    if options.nodes == 1:
        kafka = Broker(options.data, options.port, properties)
        nodes = [kafka]
    else:
        kafka = Cluster(options.data, options.nodes, options.port, properties)
        nodes = kafka.nodes
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if options.fetch:
            fetch()
            return 0
        with kafka:
            print(f"Kafka is ready at {kafka.url('TOPIC')} (Ctrl-C stops it)", flush=True)
            for node in nodes:  # a cluster carries on when one of its nodes is killed
                node.process.wait()
            raise BrokerError(f"Kafka stopped by itself: see {nodes[-1].log}")
    except KeyboardInterrupt:
        return 0
    except (BrokerError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
