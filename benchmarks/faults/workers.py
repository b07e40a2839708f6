"""Worker processes, as an operator would run them."""

import os
import subprocess
import sys
from pathlib import Path

from metercast.stream.kafka.worker.worker_options import SESSION_VARIABLE, TRANSACTION_VARIABLE

COMMAND = str(Path(sys.executable).with_name("metercast"))
GROUP = "faults"
MODEL = ["--horizon", "2", "--quantiles", "0.1,0.5,0.9", "--threads", "1"]
SESSION_SECONDS, TRANSACTION_SECONDS, SNAPSHOT_SECONDS = 6, 6, 2


class Workers:
    def __init__(self, source: str, out: str, sites: Path, folder: Path, client: str) -> None:
        self.running: list[subprocess.Popen[bytes]] = []
        self.log, self._client = folder / "workers.log", client
        self._command = [COMMAND, "run", source, "--out", out, "--group", GROUP, *MODEL]
        self._command += ["--snapshot-every", f"{SNAPSHOT_SECONDS}s", "--sites", str(sites)]

    def start(self) -> None:
        timeouts = {SESSION_VARIABLE: SESSION_SECONDS, TRANSACTION_VARIABLE: TRANSACTION_SECONDS}
        env = os.environ | {name: str(seconds) for name, seconds in timeouts.items()}
        env["METERCAST_KAFKA_CLIENT"] = self._client
        env["PYTHONFAULTHANDLER"] = "1"  # a crash in compiled code then leaves a trace
        with self.log.open("ab") as log:
            self.running.append(
                subprocess.Popen(self._command, env=env, stdin=subprocess.DEVNULL, stderr=log)
            )

    def end(self, worker: subprocess.Popen[bytes], signal: int) -> None:
        worker.send_signal(signal)
        if worker.wait(120) not in (0, -signal):
            self.check()
        self.running.remove(worker)

    def check(self) -> None:
        for worker in self.running:
            if (status := worker.poll()) is not None:
                log = self.log.read_text()[-6000:]
                raise SystemExit(f"a worker ended by itself, with status {status}:\n{log}")

    def close(self) -> None:
        for worker in self.running:
            worker.kill()
            worker.wait()
