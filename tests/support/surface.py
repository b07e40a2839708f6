"""Lists what outside programs can rely on: flags, record fields, routes and metrics.

It uses the command alone, so it can describe any release:

    python tests/support/surface.py PATH/TO/metercast > tests/compatibility/RELEASE.txt
"""

import json
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families

COMMANDS = ["demo", "run", "backtest", "convert", "feed", "view"]
COMMANDS += ["state list", "state show", "state forget"]
_JSON_TYPES = {bool: "bool", int: "number", float: "number", str: "text"}


def fields(value, path):
    """The path and type of each value in a JSON document, leaving out nulls."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from fields(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from fields(item, f"{path}[]")
    elif value is not None:
        yield f"{path}: {_JSON_TYPES[type(value)]}"


def _write_inputs(folder):
    """Twelve days of three hourly meters on an overloaded feeder. One stops a day early."""
    stamps = [f"2024-01-{1 + hour // 24:02}T{hour % 24:02}:00:00Z" for hour in range(13 * 24)]
    rows = [
        f"{meter},{stamp},{1 + hour % 24 / 10 + hour * 7 % 5 / 10}\n"
        for hour, stamp in enumerate(stamps[:-24])
        for meter in "abc"[: 2 if hour > 11 * 24 else 3]
    ]
    (folder / "readings.csv").write_text("meter,timestamp,value\n" + "".join(rows))
    (folder / "sites.csv").write_text("meter,feeder,feeder_limit_kw\na,f,2\nb,f,2\nc,f,2\n")
    weather = "".join(f"{stamp},{hour % 24}\n" for hour, stamp in enumerate(stamps))
    (folder / "weather.csv").write_text("timestamp,temperature\n" + weather)


def _served(command, folder):
    flags = ["--emit=day", "--sites=sites.csv", "--weather=weather.csv", "--state=state"]
    flags += ["--out=out.jsonl", "--listen=0", "--watch=a", "--watch=f"]
    arguments = [command, "run", "readings.csv", *flags]
    with subprocess.Popen(arguments, cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        try:
            line = next(line for line in process.stderr if "still serving" in line)
            url = re.search(r"http://\S+", line)[0]

            def get(route):
                with build_opener(ProxyHandler({})).open(url + route, timeout=60) as response:
                    return response.read().decode()

            for route in ("healthz", "readyz"):
                yield f"route /{route}: {get(route).strip()}"
            queries = ["feeder?feeder=f", "forecast?meter=a", "history?meter=a"]
            for route in ["", "fleet", "meters", "alerts", "feeders", *queries]:
                yield from fields(json.loads(get(f"api/{route}")), f"route /api/{route} ")
            for family in text_string_to_metric_families(get("metrics")):
                for sample in family.samples:
                    if sample.name.startswith("metercast_"):
                        labels = ",".join(sorted(sample.labels))
                        yield f"metric {sample.name}{{{labels}}}: {family.type}"
        finally:
            process.terminate()
    for record in map(json.loads, (folder / "out.jsonl").read_text().splitlines()):
        yield from fields(record, f"record {record['kind']}")


def surface(command, folder):
    def output(line):
        done = subprocess.run([command, *line.split()], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    _write_inputs(folder)
    found = set(_served(command, folder))
    for line in ("backtest readings.csv --json", "state list state --json"):
        found.update(fields(json.loads(output(line)), f"output of {line} "))
    with ThreadPoolExecutor(2) as pool:
        pages = pool.map(output, [f"{name} --help" for name in COMMANDS])
    for name, page in zip(COMMANDS, pages, strict=True):
        found.update(f"flag {name} {flag}" for flag in re.findall(r"^  (--[\w-]+)", page, re.M))
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        print("\n".join(sorted(surface(sys.argv[1], Path(temporary)))))
