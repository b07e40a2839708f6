"""Reads stamps in the format that `--date-format` gives."""

import re
from datetime import datetime, timedelta

_EPOCH = datetime(1970, 1, 1)
_DAY = 86_400
_EXCEL_EPOCH = 25_569  # the number that spreadsheets give to 1 January 1970


def parse_with_format(cell: str, pattern: str) -> tuple[int, bool]:
    """Seconds since the epoch and whether they are local, or `ValueError`.

    The pattern is `excel` or has the codes of `strptime`, where `%H` may also be 24.
    """
    text = cell.strip()
    if pattern == "excel":
        if not re.fullmatch(r"\d{1,6}([.,]\d*)?", text):
            raise ValueError(cell)
        return _excel_seconds(float(text.replace(",", "."))), True
    try:
        moment = _strptime(text, pattern)
    except ValueError:
        moment = _strptime(text, pattern.replace("%H", "24"))
        if "%H" not in pattern or moment.year == 9999:
            raise
        moment += timedelta(days=1)
    if moment.tzinfo is not None:
        return int(moment.timestamp()), False
    return (moment - _EPOCH) // timedelta(seconds=1), True


def _strptime(text: str, pattern: str) -> datetime:
    try:
        return datetime.strptime(text, pattern)
    except re.error as error:  # the pattern has a code twice
        raise ValueError(pattern) from error


def _excel_seconds(days: float) -> int:
    """Day numbers are often saved with five decimals, which puts them up to a second off."""
    seconds = (days - _EXCEL_EPOCH) * _DAY
    minute = 60 * round(seconds / 60)
    return minute if abs(seconds - minute) < 5 else round(seconds)
