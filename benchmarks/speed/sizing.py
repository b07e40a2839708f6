"""What fleets of other sizes would need, calculated from the measured costs."""

from math import ceil

from benchmarks.accuracy.markdown import table
from benchmarks.speed import data, scale
from benchmarks.speed.options import STEP, Options
from benchmarks.speed.report import megabytes, micros
from metercast.stream.inputs.messages.json_objects import encode_readings

_FLEETS = (10_000, 1_000_000, 30_000_000)
_WORKER_METERS = 100_000
_WORKER_MEMORY = 12e9
_BUSY = 0.25  # share of a core that the engine may take
_PARTITIONS = 4  # a worker


def _rate(size: float) -> str:
    return f"{size / 1e6:,.1f} MB/s" if size >= 1e6 else f"{size / 1e3:,.1f} KB/s"


def _message_bytes(options: Options) -> float:
    values = data.series(options)
    readings = data.batch(values, range(len(values)), range(values.shape[1]))
    return sum(len(key) + len(body) for key, body in encode_readings(readings)) / len(readings)


def run(options: Options) -> str:
    costs, message, rows = scale.costs(options), _message_bytes(options), []
    largest, daily = costs.by_size[-1], costs.daily
    fit = min(_WORKER_METERS, (_WORKER_MEMORY - costs.idle) / largest.memory)
    for meters in _FLEETS:
        for emit, cost in (("reading", largest), ("day", daily)):
            workers, rate = ceil(meters / min(fit, _BUSY * STEP / cost.seconds)), meters / STEP
            memory = (meters * largest.memory + workers * costs.idle) / 1e9
            counts = f"{rate:,.0f}", f"{workers:,}", f"{workers * _PARTITIONS:,}"
            loads = f"{rate * cost.seconds:.2g}", _rate(rate * message), _rate(rate * cost.output)
            rows.append([f"{meters:,}", f"`{emit}`", *counts, f"{memory:,.1f} GB", *loads])
    header = ["Meters", "`--emit`", "Readings a second", "Workers", "Partitions", "Memory"]
    header += ["Engine cores", "In", "Out"]
    return f"""\
**Calculated, not measured.**

{table(header, rows)}

- Measured: {largest.memory / 1e3:.1f} KB a meter and {megabytes(costs.idle)} a process; \
{message:.0f} bytes in for each reading; {micros(largest.seconds)} and {largest.output:,.0f} bytes \
out for each reading with `--emit reading` ({largest.meters:,} meters), and \
{micros(daily.seconds)} and {daily.output:,.0f} bytes with `--emit day` ({daily.meters:,} meters).
- Assumed: half-hourly meters, spread evenly. A worker has one thread, {_PARTITIONS} partitions, \
at most {_WORKER_METERS:,} meters and {_WORKER_MEMORY / 1e9:g} GB, and its engine takes at most \
{_BUSY:.0%} of a core, which leaves the rest to the Kafka client and to catching up.
- Rates are daily means of uncompressed payload, without framing or replication. With \
`--emit day` all output comes at midnight."""
