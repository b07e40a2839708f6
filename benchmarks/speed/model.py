"""A reading and a day-ahead forecast on one core: the model, the engine and the peers."""

from collections import deque

import numpy as np

from benchmarks.speed import data, peers
from benchmarks.speed.options import HISTORY_DAYS, SLOTS, Options
from benchmarks.speed.report import at_least, at_most, micros, section
from benchmarks.speed.timing import Contender, interleave
from metercast.models import LoadForecaster
from metercast.stream.common.settings import Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.outputs.json_records import encode

_PEERS = (
    ("SNARIMAX", "SNARIMAX(p=2, d=0, q=0, m=48, sp=2)", 4),
    ("LightGBM", "seven LightGBM models of 150 trees", 20),
    ("HoltWinters", "HoltWinters (a stretch target)", 1),
)


def _engine(values: np.ndarray, rounds: int) -> Contender:
    engine, meters, known = Engine(Settings()), range(len(values)), HISTORY_DAYS * SLOTS
    deque(engine.process(data.batch(values, meters, range(known))), 0)
    starts = range(known, known + (rounds + 1) * SLOTS, SLOTS)
    days = [data.batch(values, meters, range(start, start + SLOTS)) for start in starts]
    return lambda number: deque(map(encode, engine.process(days[number])), 0)


def run(options: Options) -> str:
    values = data.series(options)
    contenders = {
        "model": peers.online(LoadForecaster, "forecast_quantiles", values),
        "engine": _engine(values, options.rounds),
        "SNARIMAX": peers.online(peers.snarimax, "forecast", values),
        "HoltWinters": peers.online(peers.holt_winters, "forecast", values),
        "LightGBM": peers.boosting(values, 300 if options.quick else 10_000),
    }
    medians = interleave(contenders, options.rounds)
    each = {name: seconds / (len(values) * SLOTS) for name, seconds in medians.items()}
    ours, engine = each["model"], each["engine"]
    measure = "`learn_one` + `forecast_quantiles`, speed against"
    rows = [
        at_least(f"{measure} {title}", micros(ours), micros(each[peer]), each[peer] / ours, target)
        for peer, title, target in _PEERS
    ]
    measure = "Engine with L1-median and JSON, time against the model alone"
    rows.append(at_most(measure, micros(engine), micros(ours), engine / ours, 1.5))
    return section(
        rows,
        f"Time per reading on one core, with the default model, for {len(values)} meters that have "
        f"learned {HISTORY_DAYS} days. Every reading is followed by a forecast of 48 steps: 7 "
        "levels from metercast and LightGBM, points from river. A round is a whole day, so the "
        "daily review is included; the engine takes it as one batch. The contenders take turns, "
        f"and figures are medians of {options.rounds} rounds. LightGBM (31 leaves, 16 features) "
        "only predicts: its fitting and features are not timed.",
    )
