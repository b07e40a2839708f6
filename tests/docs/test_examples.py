"""Runs the `python` and `sh` blocks of the README and of the guides, as a reader would."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from support.broker import Broker, free_port, require_tools
from support.command import PATIENCE

ROOT = Path(__file__).resolve().parents[2]


def blocks(page, language):
    text = (ROOT / page).read_text()
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL))


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg", "no_proxy": "127.0.0.1"}
    with (
        open(folder / "output.txt", "w+") as output,
        subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdout=output,
            stderr=output,
            start_new_session=True,
        ) as process,
    ):
        try:
            with suppress(subprocess.TimeoutExpired):
                process.wait(PATIENCE / 2)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    text = (folder / "output.txt").read_text()
    assert process.returncode == 0, text
    return text


@pytest.mark.parametrize(
    "page", ["README.md", "docs/tutorial-home.md", "docs/add-weather.md", "docs/bid-day-ahead.md"]
)
def test_the_examples_run(page, tmp_path):
    (tmp_path / "docs").mkdir()
    for folder in (tmp_path, tmp_path / "docs"):
        shutil.copy(ROOT / "docs" / "home.csv", folder)
    shell, python = blocks(page, "sh"), blocks(page, "python")
    assert shell
    run(["bash", "-ec", shell], tmp_path)
    run([sys.executable, "-W", "error::UserWarning", "-c", python], tmp_path)


@pytest.mark.kafka
@pytest.mark.skipif(
    not shutil.which("prometheus") and os.environ.get("CI") != "true", reason="needs Prometheus"
)
def test_the_fleet_tutorial_ends_in_an_alert(tmp_path):
    require_tools()
    (tmp_path / "deploy").symlink_to(ROOT / "deploy")
    broker = Broker(tmp_path / "broker")
    ports = {"9092": broker.port, "9090": free_port(), "9100": free_port()}
    script = blocks("docs/tutorial-fleet.md", "sh")
    script = re.sub("|".join(ports), lambda port: str(ports[port[0]]), script)
    broker.start()
    try:
        output = run(["bash", "-ec", script], tmp_path)
    finally:
        broker.kill()
    assert '"alertname":"MetercastOverloadRisk"' in output
    assert "sim-solar-3" in output.rpartition("MetercastOverloadRisk")[2]
