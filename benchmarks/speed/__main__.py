"""Measure metercast's time and memory beside its peers and against its targets, as Markdown."""

import argparse
import sys
import time
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from benchmarks.speed import PARTS, machine
from benchmarks.speed.options import Options


def parse() -> tuple[list[str], Options]:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, metavar="DIR", help="holds london_homes.csv.gz (default: simulate)")
    add("--release", type=Path, metavar="COMMAND", help="the first release's metercast command")
    add("--quick", action="store_true", help="tiny sizes, to check that the benchmark runs")
    add("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
    arguments = parser.parse_args()
    parts = arguments.parts or list(PARTS)
    for part in parts:
        if part not in PARTS:
            parser.error(f"unknown part {part!r}; choose from {', '.join(PARTS)}")
    file = arguments.data / "london_homes.csv.gz" if arguments.data else None
    if file and not file.is_file():
        parser.error(f"--data: {file} is missing")
    if "model" in parts and not find_spec("lightgbm"):
        parser.error("the peers are not installed: pip install -e '.[bench]'")
    if sys.platform != "linux":
        parser.error("this benchmark reads /proc, so it needs Linux")
    return parts, Options(file, arguments.quick, arguments.release)


def main() -> None:
    parts, options = parse()
    print(f"# Speed\n\n{machine.describe(options)}\n", flush=True)
    for part in parts:
        began = time.perf_counter()
        module = import_module(f"benchmarks.speed.{part}")
        text = module.run(options.quick if part == "kafka" else options)
        spent = time.perf_counter() - began
        print(f"## {part}\n\n{text.strip()}\n\nThis part took {spent:.0f} s.\n", flush=True)


if __name__ == "__main__":
    main()
