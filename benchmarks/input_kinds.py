"""Times the reading of power, registers and channels beside plain energy, on simulated files.

Run `python -m benchmarks.input_kinds [METERS ...]`. Each file has the same number of rows, and
each figure is the least processor time of three runs, as a multiple of that for plain energy.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.parsing.read_options import ReadOptions, Values

ROWS = 1_000_000
KINDS = {
    "energy": ReadOptions(),
    "power": ReadOptions(values=Values.POWER),
    "register": ReadOptions(values=Values.REGISTER),
    "channels": ReadOptions(),
}


def write(path: Path, kind: str, meters: int) -> None:
    """Quarter hours in time order. With channels, import and export each have a row."""
    width = 2 if kind == "channels" else 1
    shape = (ROWS // meters // width, meters, width)
    values = np.random.default_rng(0).integers(0, 900, shape)
    step, meter, channel = (axis.ravel() for axis in np.indices(shape))
    stamps = np.datetime64("2024-01-01") + np.arange(shape[0]) * np.timedelta64(900, "s")
    columns = {
        "meter": np.char.add("m", np.arange(meters).astype(str))[meter],
        "timestamp": np.datetime_as_string(stamps, timezone="UTC")[step],
        "value": (values.cumsum(axis=0) if kind == "register" else values).ravel() / 1000,
    }
    if kind == "channels":
        columns["direction"] = np.array(["import", "export"])[channel]
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(quoting_style="none"))


def seconds(path: Path, options: ReadOptions) -> float:
    began = time.process_time()
    if sum(map(len, read_files([str(path)], options))) < ROWS // 3:
        raise SystemExit(f"most rows of {path.name} were not read")
    return time.process_time() - began


def main() -> None:
    print(f"| Meters | Seconds for {' | '.join(KINDS)} |\n|{'---|' * (len(KINDS) + 1)}")
    for meters in map(int, sys.argv[1:] or (10, 1000, 10_000)):
        times = []
        with tempfile.TemporaryDirectory() as folder:
            for kind, options in KINDS.items():
                write(path := Path(folder, kind), kind, meters)
                times.append(min(seconds(path, options) for _ in range(3)))
        ratios = " | ".join(f"{each / times[0]:.2f}×" for each in times[1:])
        print(f"| {meters:,} | {times[0]:.2f} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
