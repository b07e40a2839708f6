"""The time zone that a file states for its stamps, in a title or above its header."""

import re
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing.dates import ZONE_OFFSETS
from metercast.stream.inputs.tables import words


class StatedZone(NamedTuple):
    """For UTC, read a stamp on the clock of the IANA zone `name` and take off `shift` seconds."""

    name: str
    shift: int = 0

    def __str__(self) -> str:
        hours, minutes = divmod(abs(self.shift) // 60, 60)
        sign = "-" if self.shift < 0 else "+"
        return f"UTC{sign}{hours:02}:{minutes:02}" if self.shift else self.name


# Names that stand for a clock with summer time. In Europe the winter name is used for it too.
_CLOCKS = {
    "CET|CEST|MEZ|MESZ": "Europe/Brussels",
    "EET|EEST": "Europe/Athens",
    "WET": "Europe/Lisbon",
    "GMT ?/ ?BST|BST": "Europe/London",
    "EST ?/ ?EDT|EPT|Eastern (?:Prevailing )?Time": "America/New_York",
    "CST ?/ ?CDT|CPT|Central (?:Prevailing )?Time": "America/Chicago",
    "MST ?/ ?MDT|MPT|Mountain (?:Prevailing )?Time": "America/Denver",
    "PST ?/ ?PDT|PPT|Pacific (?:Prevailing )?Time": "America/Los_Angeles",
    "AEST ?/ ?AEDT": "Australia/Sydney",
}
_IANA = re.compile(r"\b[A-Z][a-z]+/[A-Z][\w+-]+(?:/[A-Z]\w+)?")
_OFFSET = re.compile(r"(?:(?i:UTC|GMT) ?|^)([+−-]) ?(\d\d?)(?::?([0-5]\d))?(?!\d)")
_CLOCK_TIME = re.compile(r"(?<![+−\d-])\d\d?:\d\d")


def stated_zone(texts: Iterable[str], tz: str) -> StatedZone | None:
    """The first zone that one of the texts names. `tz` is kept if the text is a name for it.

    A zone that follows a time of day, as in "made at 10:00 UTC", belongs to that time alone.
    """
    return next(
        (z for text in texts if not _CLOCK_TIME.search(text) and (z := _in(text, tz))), None
    )


def given_zone(text: str | None) -> StatedZone | None:
    """The zone of `--stamp-tz`."""
    if text is None:
        return None
    if _is_iana(text):
        return StatedZone(text)
    if zone := _in(text, "UTC"):
        return zone
    raise InputError(f"--stamp-tz takes a zone such as Europe/Paris or UTC+01:00, not {text!r}")


def _in(text: str, tz: str) -> StatedZone | None:
    if (match := _IANA.search(text)) and _is_iana(match[0]):
        return StatedZone(match[0])
    spaced = text.replace("_", " ")
    for names, zone in _CLOCKS.items():
        if re.search(rf"\b(?:{names})\b", spaced):
            return StatedZone(tz if _offsets(tz) == _offsets(zone) else zone)
    if (
        (match := _OFFSET.search(text))
        and int(match[2]) <= 14
        and (match.start() or len(text) < 10)
    ):
        shift = (3600 * int(match[2]) + 60 * int(match[3] or 0)) * (1 if match[1] == "+" else -1)
        # Windows writes "(UTC+01:00) Amsterdam, Berlin" for a clock that has summer time.
        names_a_place = re.match(r"\) *\w", text[match.end() :])
        is_tz = names_a_place and shift == min(_offsets(tz))
        return StatedZone(tz) if is_tz else StatedZone("UTC", shift)
    if {"utc", "gmt"} & set(words.plain(text).split()):
        return StatedZone("UTC")
    name = next(
        (word for word in re.findall(r"\b[A-Z]{3,4}\b", spaced) if word in ZONE_OFFSETS), ""
    )
    return StatedZone("UTC", 3600 * ZONE_OFFSETS[name]) if name not in ("", "WEST") else None


def _is_iana(name: str) -> bool:
    try:
        return bool(ZoneInfo(name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return False


def _offsets(zone: str) -> list[int]:
    """The zone's offsets from UTC in January and in July."""
    offsets = (ZoneInfo(zone).utcoffset(datetime(2024, month, 15)) for month in (1, 7))
    return [int(offset.total_seconds()) if offset else 0 for offset in offsets]
