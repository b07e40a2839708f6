"""What the user says about an input file. Light to import, so that `--help` stays quick.

Stored state knows a file by its content and by the text of every field that is set. A new field
must therefore default to None, False, 0 or (), and an existing one must keep its name and type.
"""

import codecs
import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

from metercast.stream.common.errors import InputError
from metercast.stream.common.options import from_keywords, option, options_of
from metercast.stream.common.settings import find_zone, interval_option, zone_option

if TYPE_CHECKING:
    from metercast.stream.inputs.parsing.local_clock import OpenHours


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
    GWH = "GWh"
    W = "W"
    KW = "kW"
    MW = "MW"
    GW = "GW"

    @property
    def is_power(self) -> bool:
        return not self.endswith("h")

    @property
    def factor(self) -> float:
        """What turns a number in this unit into kWh, or kW."""
        return {"W": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}[self[0]]


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class TemperatureUnit(StrEnum):
    C = "C"
    F = "F"
    K = "K"


# How to read a date: the order of its day and month, or a whole format such as "%d.%m.%Y %H:%M".
DateRule = DateOrder | str | None

# These fields describe a weather file and have no effect on readings.
WEATHER_FIELDS = ("irradiance_column", "issued_column", "temperature_unit", "weather_format")
# These fields apply to tables and JSON files, and not to the messages of a topic.
_FILE_FIELDS = (
    *("label_column", "add_label", "subtract_label", "ignore_label", "factor_column", "wide"),
    *("skip_lines", "no_header", "delimiter", "decimal", "encoding", "sheet", "json_path"),
    "stamp_tz",
)


def _delimiter(text: str) -> str:
    character = {"tab": "\t", "\\t": "\t", "space": " "}.get(text.lower(), text)
    if len(character) != 1 or not character.isascii() or character in '"\r\n\0':
        raise InputError(f"--delimiter takes one ASCII character, tab or space, not {text!r}")
    return character


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file or a topic. `None` leaves the choice to the reader."""

    zone: str = zone_option()
    stamps: Stamps | None = option(None, None, "Which edge of its interval a stamp marks.")
    values: Values | None = option(
        None, None, "Energy per interval, mean power or a running total."
    )
    date_order: DateOrder | None = option(None, None, "How to read a date such as 03/04/2024.")
    meter_column: str | None = option(
        None, "COLUMN", "The column that names the meter; @key takes a Kafka message's key."
    )
    time_column: str | None = option(
        None, "COLUMN", "The column of timestamps, or several such as Date,Hour."
    )
    value_column: str | None = option(
        None, "COLUMN", "The column of readings: its title, its number or a path (energy.total)."
    )
    unit: Unit | None = option(None, "UNIT", "The values' unit: W, kW, MW, GW, or Wh to GWh.")
    interval: int = interval_option()
    by_time: bool = False  # whether files must give all meters' readings in one time order
    open_hours: "OpenHours | None" = field(default=None, compare=False)  # see `LocalClock`

    meter_name: str | None = option(None, "NAME", "All rows belong to one meter with this name.")
    wide: bool = option(False, None, "Each column of numbers is a meter.")
    add_column: tuple[str, ...] = option((), "COLUMN", "Add this column to the load. Repeatable.")
    subtract_column: tuple[str, ...] = option(
        (), "COLUMN", "Subtract this column from the load. Repeatable."
    )
    ignore_column: tuple[str, ...] = option((), "COLUMN", "Pass over this column. Repeatable.")
    label_column: tuple[str, ...] = option(
        (), "COLUMN", "This column says which channel a row is. Repeatable."
    )
    add_label: tuple[str, ...] = option((), "LABEL", "Add the rows with this label. Repeatable.")
    subtract_label: tuple[str, ...] = option(
        (), "LABEL", "Subtract the rows with this label. Repeatable."
    )
    ignore_label: tuple[str, ...] = option(
        (), "LABEL", "Leave out the rows with this label. Repeatable."
    )
    factor: float | None = option(None, "NUMBER", "Multiply every value by this number.")
    factor_column: str | None = option(None, "COLUMN", "Multiply each value by this column.")
    missing_value: tuple[str, ...] = option(
        (), "NUMBER", "A number such as -999 that stands for no value. Repeatable."
    )
    date_format: str | None = option(
        None, "FORMAT", "The stamps' format, such as '%d.%m.%Y %H:%M', or excel for day numbers."
    )
    stamp_tz: str | None = option(
        None, "ZONE", "The zone or offset of stamps without an offset, if it is not --tz."
    )
    skip_lines: int | None = option(None, "NUMBER", "Lines to skip before the header.", least=0)
    no_header: bool = option(False, None, "The table has no header; columns go by their numbers.")
    delimiter: str | None = option(
        None, "CHARACTER", "What separates the cells: a character, tab or space.", parse=_delimiter
    )
    decimal: DecimalMark | None = option(None, None, "The decimal mark.")
    encoding: str | None = option(None, "NAME", "The text's encoding, such as cp1250 or shift_jis.")
    sheet: str | None = option(None, "NAME", "The sheet of a workbook, or the file in a zip.")
    json_path: str | None = option(
        None, "PATH", "Where a JSON document has its list of rows, such as data.readings."
    )
    schema_registry: str | None = option(
        None, "URL", "The Schema Registry that holds the Avro schemas of a topic's messages."
    )
    schema_file: str | None = option(
        None, "FILE", "The Avro schema (.avsc) of a topic's messages, in place of a registry."
    )

    irradiance_column: str | None = option(
        None, "COLUMN", "The weather's column of global horizontal irradiance, in W/m²."
    )
    issued_column: str | None = option(
        None, "COLUMN", "The weather's column that says when a forecast was issued."
    )
    temperature_unit: TemperatureUnit | None = option(None, None, "The weather's unit.")
    weather_format: tuple[str, ...] = option(
        (),
        "OPTION=VALUE",
        "Describe the --weather file with one of these options (value-column=TT). Repeatable.",
    )

    def __post_init__(self) -> None:
        find_zone(self.zone)
        if self.unit and self.values and self.unit.is_power != (self.values == Values.POWER):
            raise InputError(f"--unit {self.unit} does not go with --values {self.values}")
        if self.unit and self.unit.is_power:
            object.__setattr__(self, "values", Values.POWER)
        if len({name.strip().lower() for name in self.columns}) < len(self.columns):
            raise InputError(f"each field needs a column of its own, not {', '.join(self.columns)}")
        if self.factor is not None and not (self.factor and math.isfinite(self.factor)):
            raise InputError(f"--factor takes a number other than 0, not {self.factor}")
        if sum(map(bool, (self.meter_column, self.meter_name, self.wide))) > 1:
            raise InputError("give only one of --meter-column, --meter-name and --wide")
        if self.date_format not in (None, "excel") and "%" not in str(self.date_format):
            raise InputError(
                f"--date-format takes codes such as '%d.%m.%Y %H:%M', not {self.date_format!r}"
            )
        _check_repeats("column", self.added_columns, self.subtract_column, self.ignore_column)
        _check_repeats("label", self.add_label, self.subtract_label, self.ignore_label)
        _check_encoding(self.encoding)
        self.missing_numbers()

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

    @property
    def added_columns(self) -> tuple[str, ...]:
        return (self.value_column, *self.add_column) if self.value_column else self.add_column

    @property
    def date_rule(self) -> DateRule:
        return self.date_format or self.date_order

    def missing_numbers(self) -> list[float]:
        try:
            return [float(text.replace(",", ".")) for text in self.missing_value]
        except ValueError:
            given = ", ".join(self.missing_value)
            raise InputError(f"--missing-value takes a number, not {given}") from None

    def for_weather(self) -> "ReadOptions":
        """The options of the --weather file that goes with the readings that these describe."""
        known = options_of(ReadOptions)
        given = {name: getattr(self, name) for name in WEATHER_FIELDS if name != "weather_format"}
        given |= {"tz": self.zone, "date_order": self.date_order}
        for pair in self.weather_format:
            name, equals, text = pair.partition("=")
            keyword = name.strip().removeprefix("--").replace("-", "_")
            kind = known[keyword].type if keyword in known else str
            try:
                if kind is bool:
                    given[keyword] = {"true": True, "false": False}[text.lower() or "true"]
                elif not equals:
                    raise ValueError(pair)
                elif keyword in known and known[keyword].is_repeatable:
                    given[keyword] = [*given.get(keyword, []), text]
                else:
                    is_number = kind in (int, float) and not known[keyword].parse
                    given[keyword] = kind(text) if is_number else text
            except (KeyError, ValueError):
                raise InputError(
                    f"--weather-format takes an option and its value, such as skip-lines=2, "
                    f"not {pair!r}"
                ) from None
        return from_keywords(ReadOptions, given)

    @property
    def suits_messages(self) -> bool:
        """Whether JSON objects can be read one by one, without the layout of a table."""
        others = ("add_column", "subtract_column", "ignore_column", *_FILE_FIELDS)
        return not any(getattr(self, name) for name in others)

    def check_for_topic(self) -> None:
        """Refuse the options that would have no effect on messages."""
        for name in _FILE_FIELDS:
            if getattr(self, name):
                raise InputError(
                    f"--{name.replace('_', '-')} describes files, not a topic; "
                    "give it to `metercast feed` instead"
                )
        if self.subtract_column and self.values == Values.REGISTER:
            raise InputError(
                "registers cannot be subtracted in a topic's messages, since their difference "
                "can fall; give --subtract-column to `metercast feed` instead"
            )


def _check_repeats(kind: str, *groups: tuple[str, ...]) -> None:
    names = [name for group in groups for name in group]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"the {kind} {twice[0]!r} is named twice; add, subtract or ignore it once")


def _check_encoding(name: str | None) -> None:
    try:
        if name and codecs.lookup(name):
            b"text".decode(name, "replace")  # some codecs, such as zlib, are not for text
    except (LookupError, ValueError):
        raise InputError(f"--encoding takes a name such as cp1250, not {name!r}") from None
