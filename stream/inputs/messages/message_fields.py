"""Takes the fields of a reading out of one JSON message, wherever the options say they are."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import msgspec

from metercast.stream.common.readings import Reason
from metercast.stream.inputs.parsing import fields
from metercast.stream.inputs.parsing.column_names import ABSENT, follow_path
from metercast.stream.inputs.parsing.fields import Fault
from metercast.stream.inputs.parsing.read_options import ReadOptions, Values
from metercast.stream.inputs.tables import units, words

# The types are as lenient as CSV: numbers may be quoted, and a meter may be a whole number.
_FIELDS: list[Any] = [
    ("meter", str | int),
    ("timestamp", str | int | float),
    ("value", float | str | None),
    ("censored", bool | float | str | None, False),
    ("temperature", float | str | None, None),
    ("unit", Any, None),
]
_NAMES = [field[0] for field in _FIELDS]


@lru_cache(maxsize=64)
def message_decoder(options: ReadOptions) -> tuple[Callable[[bytes], Any], tuple[str, ...]]:
    """A function from a message to an object with the six fields, and their keys in its errors.

    The function raises `Fault` or one of msgspec's errors.
    """
    keys = (*options.columns, "unit" if "unit" not in options.columns else "unit ")
    rename = dict(zip(_NAMES, keys, strict=True))
    shape = msgspec.defstruct("Message", _FIELDS, rename=rename, gc=False)
    terms = [(path, 1) for path in options.added_columns]
    terms += [(path, -1) for path in options.subtract_column]
    summed = bool(options.add_column or options.subtract_column)
    if not (summed or options.meter_name or any("." in key for key in keys)):
        return msgspec.json.Decoder(shape).decode, keys
    load = msgspec.json.Decoder(dict[str, Any]).decode

    def decode(data: bytes) -> Any:
        message = load(data)
        found = {key: cell for key in keys if (cell := follow_path(message, key)) is not ABSENT}
        if options.meter_name:
            found[keys[0]] = options.meter_name
        if summed:
            found[keys[2]] = sum(sign * _term(message, path, options) for path, sign in terms)
        return msgspec.convert(found, shape)

    return decode, keys


def scale_of(unit: object, options: ReadOptions) -> float:
    """What turns a value into kWh or kW, by the message's own `unit`, unless --unit is given."""
    if options.unit or not isinstance(unit, str):
        return 1.0
    found = units.unit_of(unit)
    if found and found.power == (options.values == Values.POWER):
        return found.scale
    if found or words.FOREIGN(unit) or units.looks_like_unit(unit):
        advice = "give --values power" if found and found.power else "check --values and --unit"
        raise Fault(Reason.BAD_VALUE, f"the unit is {fields.shown(unit)}; {advice}")
    return 1.0  # a flat is called a unit too


def _term(message: dict[str, Any], path: str, options: ReadOptions) -> float:
    cell = follow_path(message, path)
    if cell is ABSENT:
        raise Fault(Reason.MISSING_VALUE, f"the message has no {path!r}")
    value = fields.parse_value(None if cell is None else str(cell))
    if value in options.missing_numbers():
        raise Fault(Reason.MISSING_VALUE, f"{value:g} stands for no value")
    return value
