"""The records of meters as types, for decoding them and for generating their JSON Schemas.

The compiled encoder in `json_records` writes the same fields in the same order.
"""

from datetime import datetime
from typing import Annotated, Literal

import msgspec
from msgspec import UNSET, Meta, UnsetType

Meter = Annotated[str, Meta(description="The meter's name, as the readings give it.")]
WarmingUp = Annotated[
    bool, Meta(description="True until the model has learned a week of this meter's readings.")
]
WeatherStatus = Annotated[
    Literal["ok", "stale", "missing"],
    Meta(
        description="`missing` if a step had no temperature, `stale` if one came from a weather "
        "forecast over 48 hours old, and else `ok`. The field is present only with --weather."
    ),
]


class LoadRecord(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="load"):
    """A forecast of a meter's next readings. Each list has one entry for each step."""

    meter: Meter
    start: Annotated[datetime, Meta(tz=True, description="The start of the first step, in UTC.")]
    step: Annotated[int, Meta(ge=60, le=86_400, description="The length of a step, in seconds.")]
    warming_up: WarmingUp
    weather: WeatherStatus | UnsetType = UNSET
    l1_median: Annotated[
        list[float],
        Meta(description="The most central whole path, in kWh for each step."),
    ]
    mean: Annotated[
        list[float],
        Meta(description="The expected kWh of each step. Unlike medians, means add up."),
    ]
    quantiles: Annotated[
        dict[str, list[float]],
        Meta(description="For each level of --quantiles, that quantile of each step, in kWh."),
    ]


class DailyRecord(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind"):
    """What the records about one local day have in common."""

    meter: Meter
    start: Annotated[
        datetime, Meta(tz=True, description="The start of the day's first interval, in UTC.")
    ]
    end: Annotated[
        datetime, Meta(tz=True, description="The end of the day's last interval, in UTC.")
    ]
    warming_up: WarmingUp
    weather: WeatherStatus | UnsetType = UNSET
    quantiles: Annotated[
        dict[str, float],
        Meta(description="For each level of --quantiles, that quantile of the figure, in kWh."),
    ]


class PeakRecord(DailyRecord, frozen=True, tag="peak"):
    """A forecast of a meter's highest reading on one local day."""


class EnergyRecord(DailyRecord, frozen=True, tag="energy"):
    """A forecast of the sum of a meter's readings on one local day."""


class TroughRecord(DailyRecord, frozen=True, tag="trough"):
    """A forecast of a meter's lowest reading on one local day. An export is negative."""


MeterRecord = LoadRecord | PeakRecord | EnergyRecord | TroughRecord
