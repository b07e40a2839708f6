"""Score metercast on real load, beside its peers and without its parts, as Markdown."""

import argparse
import time
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from benchmarks.accuracy import PARTS
from benchmarks.accuracy.data import SOURCES
from benchmarks.accuracy.options import Options

CACHE = Path(__file__).resolve().parents[2] / "build" / "accuracy"


def parse() -> tuple[list[str], Options]:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, metavar="DIR", required=True, help="SET.csv.gz, SET_weather.csv.gz")
    add("--tasks", type=Path, metavar="DIR", help="the public tasks, for the part public")
    add("--peer", action="append", metavar="NAME", help="only this peer; can be repeated")
    add("--set", action="append", choices=SOURCES, help="only this set; can be repeated")
    add("--homes", type=int, default=8, metavar="N", help="size of the subsample (default: 8)")
    add("--months", type=int, choices=(1, 2, 3, 4, 6, 12), help="test months (default: 2 or 4)")
    add("--cache", type=Path, default=CACHE, metavar="DIR", help="for the peers' forecasts")
    add("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
    arguments = parser.parse_args()
    parts = arguments.parts or [part for part in PARTS if arguments.tasks or part != "public"]
    sets = arguments.set or list(SOURCES)
    for part in parts:
        if part not in PARTS:
            parser.error(f"unknown part {part!r}; choose from {', '.join(PARTS)}")
    if "public" in parts and not arguments.tasks:
        parser.error("the part public needs --tasks")
    if arguments.homes < 1:
        parser.error("--homes must be at least 1")
    for name in sets:
        for path in SOURCES[name].files(arguments.data):
            if not path.is_file():
                parser.error(f"--data: {path} is missing")
    if "peers" in parts and not all(map(find_spec, ("lightgbm", "statsforecast"))):
        parser.error("the peers are not installed: pip install -e '.[bench]'")
    given = arguments.homes, arguments.months, arguments.cache, arguments.tasks, arguments.peer
    return parts, Options(arguments.data, sets, *given)


def main() -> None:
    parts, options = parse()
    for part in parts:
        began = time.process_time()
        text = import_module(f"benchmarks.accuracy.{PARTS[part]}").run(options)
        spent = time.process_time() - began
        print(f"## {part}\n\n{text.strip()}\n\nThis part took {spent:.0f} s of CPU.\n", flush=True)


if __name__ == "__main__":
    main()
