"""What `metercast state` says about a stored meter."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from metercast.models.load.layout import WARM_UP_DAYS
from metercast.stream.common.wording import printable
from metercast.stream.state.snapshot import StoredMeter


def outline(meter: StoredMeter) -> dict[str, Any]:
    history = meter.history
    readings = history.readings if history else 0
    last = f"{datetime.fromtimestamp(meter.last, UTC):%Y-%m-%dT%H:%M:%SZ}"
    return {
        "meter": meter.name,
        "step": meter.step or None,
        "last": last if meter.step else None,
        "readings": readings,
        "waiting": meter.waiting,
        "warming_up": history is None or readings < WARM_UP_DAYS * len(history.values),
    }


def details(meter: StoredMeter) -> dict[str, Any]:
    """The outline, and what the history that the model keeps amounts to."""
    history, censored = np.zeros(0), 0
    if own := meter.history:
        held = ~np.isnan(own.values)
        history, censored = own.values[held], int(np.count_nonzero(own.censored[held]))
    figures = {
        name: float(f"{measure(history):.6g}") if len(history) else None
        for name, measure in (("min", np.min), ("mean", np.mean), ("max", np.max))
    }
    return {**outline(meter), "history": len(history), "censored": censored, **figures}


def table(rows: list[list[Any]]) -> str:
    cells = [[_cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else printable(str(value))
