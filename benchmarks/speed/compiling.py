"""How long the first forecast on a machine takes, beside the first run of an earlier release."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.speed import command, data
from benchmarks.speed.options import Options
from benchmarks.speed.report import at_most, section

_FORECAST = "import sys, metercast; metercast.forecast(sys.argv[1])"


def _seconds_without_cache(*line: str | Path) -> float:
    with TemporaryDirectory() as cache:
        began = time.perf_counter()
        environment = command.environment() | {"NUMBA_CACHE_DIR": cache}
        subprocess.run(line, env=environment, capture_output=True, check=True)
        return time.perf_counter() - began


def run(options: Options) -> str:
    method = "Whole processes from start to exit, once each, on 100 readings with an empty cache."
    with TemporaryDirectory() as name:
        file = data.write(data.load(options).head(100), Path(name) / "short.csv.gz")
        ours = _seconds_without_cache(sys.executable, "-c", _FORECAST, file)
        if options.release is None:
            return f"The first `metercast.forecast` takes {ours:.1f} s. {method}"
        earlier = _seconds_without_cache(options.release, "run", file, "--emit=last")
    measure = "The first `metercast.forecast`, against the release's first `run`"
    row = at_most(measure, f"{ours:.1f} s", f"{earlier:.1f} s", ours / earlier, 0.5)
    return section([row], method)
