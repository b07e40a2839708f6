"""Run a peer, or recall what it gave for the same data, code and library version."""

import ast
import hashlib
import time
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.data import Dataset
from benchmarks.accuracy.peers.split import Split

_SHARED_CODE = ("../data", "../scoring", "features", "history", "point")


class Peer(NamedTuple):
    name: str
    library: str
    module: str
    function: str


class Outcome(NamedTuple):
    quantiles: np.ndarray  # meters × test days × slots × levels
    chosen: str
    seconds: float


PEERS = (
    Peer("LightGBM", "lightgbm", "boosting", "forecast"),
    Peer("MSTL", "statsforecast", "mstl", "forecast"),
    Peer("SNARIMAX", "river", "online", "snarimax"),
    Peer("HoltWinters", "river", "online", "holt_winters"),
)


def _key(peer: Peer, data: Dataset, split: Split) -> str:
    digest = hashlib.sha256(f"{version(peer.library)} {data.source.zone}".encode())
    for module in (*_SHARED_CODE, peer.module):
        code = (Path(__file__).parent / f"{module}.py").read_text(encoding="utf-8")
        digest.update(ast.unparse(ast.parse(code)).encode())
    for array in (data.times, data.values, data.temperature, split.tuning, *split.months):
        digest.update(array.tobytes())
    digest.update(b"" if data.irradiance is None else data.irradiance.tobytes())
    return digest.hexdigest()[:16]


def outcome(peer: Peer, data: Dataset, split: Split, folder: Path) -> Outcome:
    path = folder / f"{data.source.name}-{peer.name}-{_key(peer, data, split)}.npz"
    if not path.exists():
        forecast = getattr(import_module(f"{__package__}.{peer.module}"), peer.function)
        began = time.process_time()
        quantiles, chosen = forecast(data, split)
        seconds = time.process_time() - began
        folder.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial.npz")
        np.savez(partial, quantiles=quantiles, chosen=chosen, seconds=seconds)
        partial.replace(path)
    with np.load(path) as saved:
        return Outcome(saved["quantiles"], str(saved["chosen"]), float(saved["seconds"]))
