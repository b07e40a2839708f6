"""The `feeder`, `estimate` and `alert` records. Their JSON is their fields, in this order."""

from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import Annotated

import msgspec
import numpy as np
from msgspec import UNSET, Meta, UnsetType


class AlertType(StrEnum):
    """The values are metric labels, so they never change."""

    OVERLOAD = "overload"
    OUTSIDE_BAND = "outside_band"
    STUCK = "stuck"
    SILENT = "silent"
    MISPLACED = "misplaced"
    OUTAGE = "outage"


class AlertState(StrEnum):
    RAISED = "raised"
    CLEARED = "cleared"


class Direction(StrEnum):
    """Which way power flows. The values are metric labels too."""

    IMPORT = "import"
    EXPORT = "export"


FeederName = Annotated[
    str, Meta(description="The feeder's name, or that of a meter which has a limit of its own.")
]
Step = Annotated[int, Meta(description="The length of an interval, in seconds.")]
WarmingUp = Annotated[bool, Meta(description="True until the model has learned a week.")]


class Outlook(msgspec.Struct, frozen=True, tag_field="kind", tag="feeder"):
    """A forecast of a feeder's total. Each list has one entry for each step.

    The probabilities are null without a limit.
    """

    feeder: FeederName
    start: Annotated[datetime, Meta(description="The start of the first step, in UTC.")]
    step: Step
    warming_up: WarmingUp
    members: Annotated[int, Meta(description="How many members the sites file lists.")]
    reporting: Annotated[
        int, Meta(description="How many have a reading in the interval before `start`.")
    ]
    limit_kw: Annotated[float | None, Meta(description="The limit on power that is drawn.")]
    quantiles: Annotated[
        dict[str, list[float]],
        Meta(description="For each level of --quantiles, that quantile of each step, in kWh."),
    ]
    overload_probability: Annotated[
        list[float] | None,
        Meta(description="The chance that a step's mean power passes a limit, either way."),
    ]
    weather: Annotated[str, Meta(description="As in a `load` record.")] | UnsetType = UNSET
    # The records of the first release lack the rest.
    mean: Annotated[list[float] | None, Meta(description="The expected kWh of each step.")] = None
    export_limit_kw: Annotated[
        float | None, Meta(description="The limit on reverse flow, as a positive number.")
    ] = None
    export_overload_probability: Annotated[
        list[float] | None,
        Meta(description="The part of `overload_probability` that is due to reverse flow."),
    ] = None
    any_overload_probability: Annotated[
        float | None, Meta(description="The chance that at least one step passes a limit.")
    ] = None


class Estimate(msgspec.Struct, frozen=True, tag_field="kind", tag="estimate"):
    """The load of one interval that a member did not report."""

    meter: Annotated[str, Meta(description="The member's name.")]
    feeder: FeederName
    start: Annotated[datetime, Meta(description="The start of the interval, in UTC.")]
    step: Step
    method: Annotated[
        str,
        Meta(description="`kernel` from its history and its neighbours, or `field` from them."),
    ]
    warming_up: WarmingUp
    quantiles: Annotated[
        dict[str, float], Meta(description="For each level of --quantiles, that quantile in kWh.")
    ]


class Alert(msgspec.Struct, frozen=True, tag_field="kind", tag="alert", omit_defaults=True):
    """An alert's beginning or end. `type`, `feeder` and `meter` pair the two.

    The last four fields describe an overload, as it was foreseen when the alert was raised.
    """

    type: Annotated[AlertType, Meta(description="What the alert is about.")]
    state: Annotated[AlertState, Meta(description="Whether it begins or ends here.")]
    feeder: FeederName
    start: Annotated[datetime, Meta(description="When it took this state, in UTC.")]
    since: Annotated[datetime, Meta(description="When its cause began, in UTC.")]
    message: Annotated[str, Meta(description="A sentence for people. Its wording may change.")]
    meter: Annotated[
        str | None, Meta(description="The member. An overload and an outage have none.")
    ] = None
    direction: Annotated[Direction | None, Meta(description="Which limit is at risk.")] = None
    probability: Annotated[
        float | None, Meta(description="The chance of an overload in the next 24 hours.")
    ] = None
    likeliest_start: Annotated[
        datetime | None, Meta(description="The start of the interval with the highest risk.")
    ] = None
    excess_kw: Annotated[
        float | None,
        Meta(description="The median excess over the limit, if that interval is overloaded."),
    ] = None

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


def key_of(record: FeederRecord) -> str:
    """The Kafka key: the meter if the record is about one, and else the feeder."""
    return record.feeder if isinstance(record, Outlook) else record.meter or record.feeder
