"""The spellings of dates and times, and whether a file puts the day or the month first."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import pairwise

from metercast.stream.inputs.parsing.date_formats import parse_with_format
from metercast.stream.inputs.parsing.read_options import DateOrder, DateRule

_MONTHS = [
    *["JAN|ENE|GEN|JÄN", "F[EÉ][BV]", "M[AÄ]R|MRT|MAA|MRZ", "A[PVB]R", "MA[YIJG]|MEI"],
    *["JUN|JUIN|GIU", "JUL|JUIL|LUG", "AUG|AO[UÛ]|AGO", "SE[PT]", "O[CKTU]T", "NOV", "D[EÉI][CZ]"],
]
ZONE_OFFSETS = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "EDT": -4,
    "EST": -5,
    "PDT": -7,
    "PST": -8,
    "MDT": -6,
    "MST": -7,
    "AEST": 10,
    "AEDT": 11,
}
_CLOCK = (
    r"(?P<h>\d\d?)(?:[:.H](?P<min>\d\d)(?:[:.](?P<s>\d\d)(?:[.,]\d+)?)?)?"
    r"(?: ?(?P<half>[AP])\.?M\.?)?"
)
_ZONE = (
    rf"(?: ?(?:(?P<zone>{'|'.join(ZONE_OFFSETS)})|"
    r"(?:UTC|GMT)?(?P<sign>[+-])(?P<zh>[01]\d)(?::?(?P<zm>[0-5]\d))?))?"
)
_TIME = rf"(?:(?:T|,? (?:- |AT |KLO |KL\.? )?){_CLOCK}(?: UHR)?{_ZONE})?"
_WORD = r"(?P<name>[A-ZÄÉÛ]{3,10})\.?"
_WEEKDAY = r"(?:[A-Z]{2,10}\.?,? )?"
_YEAR_LAST = re.compile(
    _WEEKDAY + r"(?P<a>\d\d?)(?P<mark>[/.-])(?P<b>\d\d?)(?P=mark)(?P<y>\d{4}|\d\d)" + _TIME
)
_SPELLINGS = [
    re.compile(r"(?P<y>\d{4})[/.-](?P<m>\d\d?)[/.-](?P<d>\d\d?)" + _TIME),
    _YEAR_LAST,
    re.compile(_WEEKDAY + rf"(?P<d>\d\d?)\.?[ /-]?{_WORD}[ /-]?(?P<y>\d{{4}}|\d\d)" + _TIME),
    re.compile(_WEEKDAY + rf"{_WORD} (?P<d>\d\d?)(?:ST|ND|RD|TH)?,? (?P<y>\d{{4}})" + _TIME),
    re.compile(
        r"(?P<y>(?:19|20)\d\d)(?P<m>[01]\d)(?P<d>[0-3]\d)"
        rf"(?:[T ]?(?P<h>\d\d)(?::?(?P<min>\d\d)(?::?(?P<s>\d\d))?)?{_ZONE})?"
    ),
]
_SPACED_DATE = re.compile(r"^(\d+)\. ?(\d\d?)\. ?(\d+)\.?(?= |$)")
_EAST_ASIAN_DATE = re.compile(r"^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일] ?")
_CLOCK_ONLY = re.compile(_CLOCK + _ZONE)
_EPOCH_STAMP = re.compile(r"([1-9]\d{8}|1\d{9}|2[1-9]\d{8})(?:\d{3}){0,3}?(?:\.\d+)?")
_RANGE = re.compile(r"(.*\d:\d\d.*?)(?: (?:-|–|TO|BIS|TOT|À) |[–/](?=\d{4}-))(.*\d:\d\d.*)")
_CLOCK_RANGE = re.compile(r"((?:.* )?\d\d?:\d\d) ?[-–] ?(\d\d?:\d\d)")
_EPOCH = datetime(1970, 1, 1)
_DAY = 86_400


class OrderNeeded(ValueError):
    """The day and the month could be either way round."""


def is_format(rule: DateRule) -> bool:
    return rule not in (None, DateOrder.DMY, DateOrder.MDY)


def tidy(cell: str) -> str:
    """The cell in upper case with single spaces, and with its date written without any."""
    text = " ".join(cell.upper().split()).removeprefix("=").strip("\"'")
    if ". " in text or not text.isascii():
        text = _SPACED_DATE.sub(r"\1.\2.\3", _EAST_ASIAN_DATE.sub(r"\1-\2-\3 ", text)).strip()
    return text


def parse(cell: str, order: DateRule) -> tuple[int, bool]:
    """Seconds since the epoch and whether they are local, or `ValueError`."""
    if is_format(order):
        return parse_with_format(cell, str(order))
    text = tidy(cell)
    match = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    if match is None:
        if not text.isascii() or not _EPOCH_STAMP.fullmatch(text):
            raise ValueError(cell)
        seconds = int(text.partition(".")[0])
        while seconds >= 10**10:  # milli-, micro- or nanoseconds
            seconds //= 1000
        return seconds, False
    part = match.groupdict()
    if "a" in part:
        if order is None:
            raise OrderNeeded(cell)
        part["d"], part["m"] = match.group(*("ab" if order == DateOrder.DMY else "ba"))
    if "name" in part:
        part["m"] = next((n for n, m in enumerate(_MONTHS, 1) if re.match(m, part["name"])), 0)
    year = int(part["y"]) + (2000 if len(part["y"]) == 2 else 0)
    day = datetime(year, int(part["m"]), int(part["d"]))
    seconds = (day - _EPOCH) // timedelta(seconds=1) + _since_midnight(part)
    if part["zone"]:
        return seconds - 3600 * ZONE_OFFSETS[part["zone"]], False
    if part["sign"]:
        offset = 3600 * int(part["zh"]) + 60 * int(part["zm"] or 0)
        return seconds - (offset if part["sign"] == "+" else -offset), False
    return seconds, True


def _since_midnight(part: dict[str, str]) -> int:
    hour, minute, second = (int(part[key] or 0) for key in ("h", "min", "s"))
    if half := part.get("half"):
        if hour > 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if half == "P" else 0)
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second > 59 or seconds > _DAY:
        raise ValueError(seconds)
    return seconds


def clock_time(cell: str) -> int | None:
    """Seconds since midnight, if the cell is a time of day alone."""
    match = _CLOCK_ONLY.fullmatch(tidy(cell))
    if not match or not (re.search(r"\d[:hH]\d", cell) or match["half"]):
        return None
    try:
        return _since_midnight(match.groupdict())
    except ValueError:
        return None


def split_range(cell: str) -> tuple[str, str]:
    """The two ends of "A to B", or the cell and ""."""
    text = tidy(cell) if len(cell) <= 100 else ""
    match = _RANGE.fullmatch(text) or _CLOCK_RANGE.fullmatch(text)
    if match and "T" not in match[1][10:11]:
        return match[1], match[2]
    return (match[1], match[2]) if match and match.re is _RANGE else (cell, "")


def joined(date: str, clock: str) -> str:
    """One stamp from two cells. Spreadsheets give a date a time of midnight."""
    if not clock.strip():
        return ""
    return re.sub(r"[T ]00?:00(:00(\.0+)?)?$", "", date.strip()) + " " + clock.strip()


def is_stamp(cell: str) -> bool:
    """Whether the cell is a date, with or without a time, in either order."""
    if not 6 <= len(cell) <= 100:
        return False
    start = split_range(cell)[0]
    return any(try_parse(start, order) is not None for order in DateOrder)


def try_parse(cell: str, order: DateRule) -> int | None:
    """The seconds of `parse`, or None."""
    try:
        return parse(cell, order)[0]
    except ValueError:
        return None


def find_order(cells: Iterable[str]) -> DateOrder | None:
    """The order that the stamps show, or None if they need none. Raises `OrderNeeded`."""
    distinct = [cell for cell in dict.fromkeys(cells) if len(cell) <= 100]
    doubtful = [match for cell in distinct if (match := _YEAR_LAST.fullmatch(tidy(cell)))]
    if 2 * len(doubtful) <= len(distinct):
        return None
    times = {
        order: sorted(t for match in doubtful if (t := try_parse(match[0], order)) is not None)
        for order in DateOrder
    }
    for evidence in (len, _midnights_crossed):
        day_first, month_first = (evidence(times[o]) for o in (DateOrder.DMY, DateOrder.MDY))
        if day_first != month_first:
            return DateOrder.DMY if day_first > month_first else DateOrder.MDY
    if doubtful[0]["mark"] == ".":  # no country writes month.day.year
        return DateOrder.DMY
    raise OrderNeeded(doubtful[0][0])


def _midnights_crossed(times: list[int]) -> int:
    pairs = pairwise(times)
    return sum(a // _DAY != b // _DAY and b - a <= _DAY // 4 for a, b in pairs)
