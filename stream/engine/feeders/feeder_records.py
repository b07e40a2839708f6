"""The `feeder`, `estimate` and `alert` records. Their JSON is their fields, in this order."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

import msgspec
import numpy as np


class AlertType(StrEnum):
    """The values are metric labels, so they never change."""

    OVERLOAD = "overload"
    OUTSIDE_BAND = "outside_band"
    STUCK = "stuck"
    SILENT = "silent"
    MISPLACED = "misplaced"


class AlertState(StrEnum):
    RAISED = "raised"
    CLEARED = "cleared"


class Outlook(msgspec.Struct, frozen=True, tag_field="kind", tag="feeder"):
    """A forecast of a feeder's total, in kWh an interval."""

    feeder: str
    start: datetime
    step: int
    warming_up: bool
    members: int  # in the sites file
    reporting: int  # of them, in the interval before `start`
    limit_kw: float | None
    quantiles: dict[str, list[float]]
    overload_probability: list[float] | None  # None without a limit
    weather: str | msgspec.UnsetType = msgspec.UNSET  # as in a `load` record


class Estimate(msgspec.Struct, frozen=True, tag_field="kind", tag="estimate"):
    """The load of one interval that a member did not report."""

    meter: str
    feeder: str
    start: datetime
    step: int
    method: str  # "kernel" from its own history and its neighbours, or "field" from them alone
    warming_up: bool
    quantiles: dict[str, float]


class Alert(msgspec.Struct, frozen=True, tag_field="kind", tag="alert", omit_defaults=True):
    """An alert's beginning or end. `type`, `feeder` and `meter` pair the two."""

    type: AlertType
    state: AlertState
    feeder: str
    start: datetime  # when it took this state
    since: datetime  # when its cause began
    message: str
    meter: str | None = None  # absent from an overload

    @property
    def identity(self) -> tuple[AlertType, str, str | None]:
        return self.type, self.feeder, self.meter


FeederRecord = Outlook | Estimate | Alert


@dataclass(frozen=True)
class Status:
    """Where a feeder stands, whatever `--emit` lets out. Nothing in it changes afterwards."""

    feeder: str
    outlook: Outlook | None  # the next 24 hours; None at first, and if it lives elsewhere
    alerts: list[Alert]  # those that stand
    estimates: list[Estimate]  # of the latest interval
    times: np.ndarray  # starts of the intervals of the last two days, in seconds
    totals: np.ndarray  # their totals, silent members included; NaN where too few reported


def moment(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def rounded(values: np.ndarray) -> Any:
    """As lists, to 6 significant digits of the largest. Order is preserved."""
    largest = float(np.abs(values).max())
    digits = 5 - math.floor(math.log10(largest)) if largest > 1e-20 else 0
    return (np.round(values.astype(float), digits) + 0.0).tolist()


def key_of(note: FeederRecord) -> str:
    """The Kafka key: the meter if the record is about one, and else the feeder."""
    return note.feeder if isinstance(note, Outlook) else note.meter or note.feeder
