"""What the user says about an input file. Light to import, so that `--help` stays quick."""

from dataclasses import dataclass
from enum import StrEnum

from metercast.stream.common.errors import InputError
from metercast.stream.common.options import option
from metercast.stream.common.settings import find_zone, interval_option, zone_option


class Stamps(StrEnum):
    START = "start"
    END = "end"


class Values(StrEnum):
    ENERGY = "energy"
    POWER = "power"
    REGISTER = "register"


class Unit(StrEnum):
    WH = "Wh"
    KWH = "kWh"
    MWH = "MWh"
    W = "W"
    KW = "kW"

    @property
    def is_power(self) -> bool:
        return not self.endswith("h")

    @property
    def factor(self) -> float:
        """What turns a number in this unit into kWh, or kW."""
        return {"W": 1e-3, "k": 1.0, "M": 1e3}[self[0]]


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"


@dataclass(frozen=True)
class ReadOptions:
    """Overrides for reading a file. `None` leaves the choice to the reader."""

    zone: str = zone_option()
    stamps: Stamps | None = option(None, None, "Which edge of its interval a stamp marks.")
    values: Values | None = option(
        None, None, "Energy per interval, mean power or a running total."
    )
    date_order: DateOrder | None = option(None, None, "How to read a date such as 03/04/2024.")
    meter_column: str | None = option(None, "NAME", "The column that names the meter.")
    time_column: str | None = option(None, "NAME", "The column of timestamps.")
    value_column: str | None = option(None, "NAME", "The column of readings.")
    unit: Unit | None = option(None, "Wh|kWh|MWh|W|kW", "The values' unit.")
    interval: int = interval_option()
    by_time: bool = False  # whether files must give all meters' readings in one time order

    def __post_init__(self) -> None:
        find_zone(self.zone)
        if self.unit and self.values and self.unit.is_power != (self.values == Values.POWER):
            raise InputError(f"--unit {self.unit} does not go with --values {self.values}")
        if self.unit and self.unit.is_power:
            object.__setattr__(self, "values", Values.POWER)
        if len({name.strip().lower() for name in self.columns}) < len(self.columns):
            raise InputError(f"each field needs a column of its own, not {', '.join(self.columns)}")

    @property
    def columns(self) -> tuple[str, ...]:
        """The file's names for meter, timestamp, value, censored and temperature."""
        return (
            self.meter_column or "meter",
            self.time_column or "timestamp",
            self.value_column or "value",
            "censored",
            "temperature",
        )
