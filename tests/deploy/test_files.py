"""Static checks of the Docker, compose, Kubernetes and Grafana files. Nothing here runs them."""

import json
import re
import tomllib
from itertools import combinations
from pathlib import Path

import pytest
import typer
import yaml

from metercast.stream.cli.app import app
from metercast.stream.dashboard.serving import TOKEN_FILE
from metercast.stream.kafka.clients.selection import CLIENT_VARIABLE
from metercast.stream.kafka.url import KafkaUrl
from metercast.stream.monitor.address import Address

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
COMPILE_SECONDS = 90


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


SERVICES = load("compose.yaml")["services"]
OBJECTS = [
    each
    for name in load("kubernetes/kustomization.yaml")["resources"]
    for each in yaml.safe_load_all((DEPLOY / "kubernetes" / name).read_text())
]
WORKLOADS = {
    each["metadata"]["name"]: each for each in OBJECTS if "template" in each.get("spec", ())
}
DOCKERFILE = [
    line.split(maxsplit=1)
    for line in (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    if line and not line.startswith("#")
]
IMAGE = dict(DOCKERFILE)  # the last of each instruction
CACHE = Path(dict(pair.split("=") for pair in IMAGE["ENV"].split())["NUMBA_CACHE_DIR"]).parent


def parse(arguments, variables):
    """The options as the real command line reads them."""
    commands = typer.main.get_command(app).commands
    known = {option.envvar for command in commands.values() for option in command.params}
    ours = {name for name in variables if name.startswith("METERCAST_")}
    assert ours <= known | {CLIENT_VARIABLE, TOKEN_FILE}
    with pytest.MonkeyPatch.context() as patch:
        for name in ours:
            patch.setenv(name, variables[name])
        for url in re.findall(r"kafka://\S+", " ".join(arguments)):
            KafkaUrl.parse(url)
        return commands[arguments[0]].make_context(arguments[0], arguments[1:]).params


def test_the_check_notices_unknown_options_and_variables():
    with pytest.raises(Exception, match="No such option"):
        parse(["run", "-", "--wach=m1"], {})
    with pytest.raises(AssertionError):
        parse(["run", "-"], {"METERCAST_WACH": "m1"})


def test_the_image_is_not_root_owns_its_cache_and_has_its_sources():
    uid = int(IMAGE["USER"].split(":")[0])
    assert uid
    assert f"--uid {uid} " in IMAGE["RUN"]
    assert str(CACHE) in IMAGE["RUN"].partition("install -d -o metercast")[2].split()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert json.loads(IMAGE["ENTRYPOINT"]) == list(project["project"]["scripts"])
    copies = [text.split() for word, text in DOCKERFILE if word == "COPY" and "--from" not in text]
    copied = {source for words in copies for source in words[:-1]}
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    packages = project["tool"]["setuptools"]["package-dir"].values()
    assert copied >= {"pyproject.toml", project["project"]["readme"], *packages}


@pytest.mark.parametrize("name", [name for name, each in SERVICES.items() if "build" in each])
def test_compose_commands_are_accepted(name):
    service = SERVICES[name]
    assert (DEPLOY / service["build"]["context"] / service["build"]["dockerfile"]).is_file()
    assert f"compiled:{CACHE}" in service["volumes"]
    options = parse(service["command"], service["environment"])
    saved = {word.partition("=")[2] for word in SERVICES["simulation"]["command"]}
    assert set(re.findall(rf"{CACHE}\S+", " ".join(service["command"]))) <= saved
    if options.get("listen"):
        address = Address.parse(options["listen"])
        assert address.host == "0.0.0.0"
        assert f":{address.port}/healthz" in service["healthcheck"]["test"][-1]
        assert all(port.endswith(f":{address.port}") for port in service.get("ports", ()))


def test_compose_publishes_on_loopback_and_its_references_hold():
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert set(service.get("depends_on", ())) <= set(SERVICES)
        for source in (volume.split(":")[0] for volume in service.get("volumes", ())):
            assert source in load("compose.yaml")["volumes"] or (DEPLOY / source).is_dir()
    (found,) = load("prometheus/prometheus.yml")["scrape_configs"][0]["dns_sd_configs"]
    assert f"--listen=0.0.0.0:{found['port']}" in SERVICES[found["names"][0]]["command"]


@pytest.mark.parametrize("name", WORKLOADS)
def test_kubernetes_workloads(name):
    template = WORKLOADS[name]["spec"]["template"]
    (container,) = template["spec"]["containers"]
    named = {(each["kind"], each["metadata"]["name"]): each for each in OBJECTS}
    variables = named["ConfigMap", container["envFrom"][0]["configMapRef"]["name"]]["data"]
    variables = variables | {each["name"]: f"{name}-0" for each in container.get("env", ())}
    arguments = [re.sub(r"\$\((\w+)\)", lambda m: variables[m[1]], a) for a in container["args"]]
    (port,) = container["ports"]
    listen = Address.parse(parse(arguments, variables)["listen"])
    assert listen == Address("0.0.0.0", port["containerPort"])

    for kind, path in (("startup", "/healthz"), ("liveness", "/healthz"), ("readiness", "/readyz")):
        probe = container[f"{kind}Probe"]
        assert probe["httpGet"] == {"path": path, "port": port["name"]}
        if kind != "readiness":
            assert probe["periodSeconds"] * probe["failureThreshold"] >= 2 * COMPILE_SECONDS

    labels = template["metadata"]["labels"]
    assert WORKLOADS[name]["spec"]["selector"]["matchLabels"] == labels
    assert named["Service", name]["spec"]["selector"] == labels
    assert str(template["spec"]["securityContext"]["runAsUser"]) == IMAGE["USER"].split(":")[0]
    volumes = {each["name"]: each for each in template["spec"]["volumes"]}
    mounts = {Path(each["mountPath"]): volumes[each["name"]] for each in container["volumeMounts"]}
    assert "emptyDir" in mounts[CACHE]
    assert "secret" in mounts[Path(variables[TOKEN_FILE]).parent]


def test_grafana_finds_its_dashboard_and_data_source():
    (source,) = load("grafana/provisioning/datasources/prometheus.yml")["datasources"]
    (provider,) = load("grafana/provisioning/dashboards/metercast.yml")["providers"]
    assert source["url"].split("/")[2].split(":")[0] in SERVICES
    assert (
        f"./grafana/dashboards:{provider['options']['path']}:ro" in SERVICES["grafana"]["volumes"]
    )
    text = (DEPLOY / "grafana/dashboards/metercast.json").read_text()
    dashboard = json.loads(text)
    variables = {each["name"] for each in dashboard["templating"]["list"]}
    assert set(re.findall(r"\$(\w+)", text)) == variables | {"__rate_interval"}
    assert {panel["datasource"]["uid"] for panel in dashboard["panels"]} == {source["uid"]}
    for one, other in combinations(dashboard["panels"], 2):
        a, b = one["gridPos"], other["gridPos"]
        assert one["id"] != other["id"]
        assert any(
            a[at] + a[size] <= b[at] or b[at] + b[size] <= a[at] for at, size in ("xw", "yh")
        )
