"""The rules for one field of a reading. The columnar shortcuts must agree with these."""

import math
import re
from functools import lru_cache

from metercast.stream.common.readings import LARGEST_VALUE, Reason
from metercast.stream.common.spreadsheet import from_spreadsheet_text
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.read_options import DateRule

LONGEST_NAME = 256
LARGEST_TEMPERATURE = 1000.0
NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"

_NUMBER = re.compile(NUMBER)
_NULLS = frozenset({"", "null", "nan", "na", "n/a", "#n/a", "none", "-"})
_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_NOT_TEXT = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")
_WESTERN = re.compile(rb"(?=.*[0-9A-Za-z])[^\x81\x8d\x8f\x90\x9d\xff]*", re.DOTALL)


class Fault(Exception):
    """Why one row cannot be used."""

    def __init__(self, reason: Reason, detail: str) -> None:
        self.reason = reason
        self.detail = detail


def shown(cell: object) -> str:
    """A cell as a message quotes it: escaped and short."""
    text = repr(cell)
    return text if len(text) <= 60 else text[:57] + "..."


def as_text(cell: bytes) -> str:
    """UTF-8, or else Windows-1252. Other bytes stay as surrogates, which no field accepts."""
    try:
        return cell.decode()
    except UnicodeError:
        western = _WESTERN.fullmatch(cell) and cell.decode(errors="ignore").isascii()
        return cell.decode("cp1252" if western else "utf-8", "surrogateescape")


def unwrapped(cell: str) -> str:
    """A table's cell without padding, and without the marks that make it text in a spreadsheet.

    Those are the quotes of `="007"` and the apostrophe of `'=1+1`. A padded `"a"` loses its quotes.
    """
    match = re.fullmatch(r'(?:=| +)"([^"]*)" *', cell) if '"' in cell else None
    return match[1] if match else from_spreadsheet_text(cell.strip())


def parse_meter(cell: str) -> str:
    name = cell.strip()
    if not name:
        raise Fault(Reason.BAD_METER, "the meter name is empty")
    if len(name) > LONGEST_NAME:
        raise Fault(Reason.BAD_METER, f"the meter name has more than {LONGEST_NAME} characters")
    if _NOT_TEXT.search(name):
        raise Fault(Reason.BAD_METER, f"the meter name {shown(name)} is not printable UTF-8")
    return name


def parse_label(cell: str, field: str) -> str:
    """The name of a region or a feeder, which may be empty."""
    name = cell.strip()
    if len(name) > LONGEST_NAME or _NOT_TEXT.search(name):
        detail = f"the {field} {shown(name)} is not printable UTF-8 of up to {LONGEST_NAME} letters"
        raise Fault(Reason.BAD_VALUE, detail)
    return name


def is_null(cell: str) -> bool:
    return cell.strip().lower() in _NULLS


def parse_time(cell: str, order: DateRule = None) -> tuple[int, bool]:
    """Seconds since the epoch, and whether they are on the local clock rather than in UTC."""
    if len(cell) > 100:
        raise Fault(Reason.BAD_TIMESTAMP, f"{shown(cell)} is too long for a timestamp")
    return _parse_time(cell, order)


@lru_cache(maxsize=4096)  # the meters of a fleet share their stamps
def _parse_time(cell: str, order: DateRule) -> tuple[int, bool]:
    try:
        return dates.parse(cell, order)
    except dates.OrderNeeded:
        detail = f"{shown(cell)} needs --date-order dmy or mdy"
    except ValueError:
        detail = f"{shown(cell)} is not a time such as 2024-05-01T17:30:00Z"
        if dates.is_format(order):
            detail = f"{shown(cell)} is not a time in the format {order!r}"
    raise Fault(Reason.BAD_TIMESTAMP, detail)


def parse_value(cell: str | float | None) -> float:
    value = parse_number(cell, "value", LARGEST_VALUE)
    if math.isnan(value):
        raise Fault(Reason.MISSING_VALUE, "the reading has no value")
    return value


def parse_temperature(cell: str | float | None) -> float:
    """Degrees Celsius, or NaN for none."""
    return parse_number(cell, "temperature", LARGEST_TEMPERATURE)


def parse_censored(cell: str | float | None) -> bool:
    text = str(cell).strip().lower()
    if text not in _FLAGS and text not in _NULLS:
        raise Fault(Reason.BAD_VALUE, f"censored is true/false or 1/0, not {shown(cell)}")
    return _FLAGS.get(text, False)


def parse_number(cell: str | float | None, field: str, largest: float) -> float:
    """A number up to `largest` in size, or NaN for none."""
    if cell is None:
        return math.nan
    if isinstance(cell, str):
        text = cell.strip()
        if text.lower() in _NULLS:
            return math.nan
        if not _NUMBER.fullmatch(text):
            raise Fault(Reason.BAD_VALUE, f"the {field} {shown(cell)} is not a number such as 0.42")
        cell = float(text)
    if abs(cell) > largest:
        raise Fault(Reason.BAD_VALUE, f"the {field} {cell:g} is beyond ±{largest:g}")
    return cell
