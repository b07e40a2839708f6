"""Parses NEM12's channel (200), day (300) and quality (400) records."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.readings import LARGEST_VALUE, Origin, Reason
from metercast.stream.common.settings import DAY
from metercast.stream.inputs.parsing.fields import NUMBER, Fault, parse_meter, parse_value, shown
from metercast.stream.inputs.standards.sample_builder import SampleBuilder, check_time

MARKET_TIME = timezone(timedelta(hours=10))

_TO_KWH = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
_NOT_ACTIVE_ENERGY = re.compile("[km]?(?:varh?|vah?|v|a)|pf", re.IGNORECASE)
# A suffix's letter: its sign, and the letters that measure the same energy and are preferred.
# E and B are the revenue meter, F and C its check meter, D and A their average, N the net.
_LETTERS = {
    "E": (1, ""),
    "D": (1, "E"),
    "F": (1, "ED"),
    "B": (-1, ""),
    "A": (-1, "B"),
    "C": (-1, "BA"),
    "N": (1, "EDFBAC"),
}
_QUALITY = re.compile(r"[AEFNSV](?:\d\d)?", re.IGNORECASE)
_ESTIMATES = {"E": "estimated", "S": "substituted", "F": "substituted"}
_ALL_NUMBERS = re.compile(rf"(?:{NUMBER},)*+")
_FLAG_TO_UPDATE = 3  # cells from a day's quality flag to its UpdateDateTime


@dataclass(frozen=True)
class Nem12Channel:
    """What a 200 record says about the days below it."""

    origin: Origin
    meter: str
    suffix: str
    factor: float  # to kWh, negative for export
    seconds: int
    required: frozenset[str]  # the suffixes that make up the meter's load


@dataclass(frozen=True, slots=True)
class ChannelDay:
    """One channel's values for one day, with their sign. An interval without a value is NaN."""

    channel: Nem12Channel
    place: int
    start: int
    updated: int  # the UpdateDateTime as a number of 14 digits, or 0 if there is none
    values: NDArray[np.float64]
    faults: tuple[Fault, ...]  # one for each NaN
    raw: bytes  # the record, if it has faults


def parse_channel(cells: list[str], place: int, batch: SampleBuilder) -> Nem12Channel:
    """A 200 record. The `Fault` of a channel that is not load applies to each of its days."""
    if len(cells) < 9 or not re.fullmatch("[0-9]{1,4}", cells[8]):
        raise Fault(Reason.MALFORMED, "its 200 record has no interval length")
    meter, suffix, unit = parse_meter(cells[1]), cells[4].upper(), cells[7]
    seconds = int(cells[8]) * 60
    if not seconds or DAY % seconds:
        raise Fault(Reason.MALFORMED, f"intervals of {cells[8]} minutes do not make up a day")
    if not re.fullmatch("[0-9A-Z]{1,2}", suffix):
        raise Fault(Reason.MALFORMED, f"{shown(suffix)} is not a channel such as E1")
    configured = re.findall("[0-9A-Z]{2}", cells[2].upper())
    sign = _sign(suffix, unit, configured, place, batch)
    if unit.lower() not in _TO_KWH and not batch.options.unit:
        problem = f"channel {suffix} has the unit {shown(unit)}, which is not Wh, kWh or MWh"
        raise batch.refusal(place, f"{problem}; give --unit, or --ignore-label {suffix}")
    batch.note(f"{suffix} {'export' if sign < 0 else 'import'} in {unit}")
    factor = sign * batch.factor(_TO_KWH.get(unit.lower(), 1.0))
    # A configuration that lacks the record's own suffix says nothing about its companions.
    listed = configured if suffix in configured else []
    required = frozenset(each for each in listed if _is_load(each, configured, batch))
    return Nem12Channel(batch.origin, meter, suffix, factor, seconds, required)


def _sign(suffix: str, unit: str, configured: list[str], place: int, batch: SampleBuilder) -> int:
    """1 for import and -1 for export. A channel that is no part of the load raises `Fault`."""
    if sign := batch.given_sign(suffix):
        return sign
    if sign == 0:
        fault = Fault(Reason.BAD_VALUE, f"channel {suffix} is left out by --ignore-label")
    elif _NOT_ACTIVE_ENERGY.fullmatch(unit) or not (
        suffix[0] in _LETTERS or unit.lower() in _TO_KWH
    ):
        detail = f"channel {suffix} in {shown(unit)} is not import or export of active energy"
        fault = Fault(Reason.BAD_VALUE, detail)
    elif suffix[0] not in _LETTERS:
        raise batch.question(place, f"channel {suffix} in {unit} is neither E nor B", suffix)
    elif better := _preferred(suffix, configured, batch):
        fault = Fault(Reason.DUPLICATE, f"channel {suffix} repeats the energy of {better}")
    else:
        return _LETTERS[suffix[0]][0]
    batch.note(f"{suffix} left out")
    raise fault


def _preferred(suffix: str, configured: list[str], batch: SampleBuilder) -> str | None:
    """The configured channel that measures the same energy and is used instead of this one."""
    others = (letter + suffix[1:] for letter in _LETTERS[suffix[0]][1])
    return next((o for o in others if o in configured and batch.given_sign(o) != 0), None)


def _is_load(suffix: str, configured: list[str], batch: SampleBuilder) -> bool:
    if (sign := batch.given_sign(suffix)) is not None:
        return sign != 0
    return suffix[0] in _LETTERS and not _preferred(suffix, configured, batch)


class DayRecord:
    """A 300 record, which 400 records may still qualify."""

    def __init__(
        self, cells: list[str], channel: Nem12Channel, place: int, raw: bytes, batch: SampleBuilder
    ) -> None:
        expected = DAY // channel.seconds
        end = next((at for at in range(2, len(cells)) if _QUALITY.fullmatch(cells[at])), None)
        self._cells = cells[2:end]
        if end is None:
            raise batch.refusal(
                place,
                f"the day has {len(self._cells)} cells and no quality flag, where {expected} "
                "values and a flag are due; the file may be cut short, so download it again",
            )
        if len(self._cells) != expected:
            raise batch.refusal(
                place,
                f"the day has {len(self._cells)} values, but the {channel.seconds // 60}-minute "
                f"interval of its 200 record means {expected}; correct the interval or export "
                "the file again",
            )
        self._channel, self._place, self._raw, self._batch = channel, place, raw, batch
        self._start = _midnight(cells[1])
        self._flags = [cells[end][0].upper()] * expected
        updated = "".join(cells[end + _FLAG_TO_UPDATE :][:1])
        self._updated = int(updated.ljust(14, "0")) if re.fullmatch("[0-9]{8,14}", updated) else 0

    def qualify(self, cells: list[str]) -> None:
        """Apply a 400 record, which gives the quality of a range of intervals."""
        match = re.fullmatch("([0-9]{1,4}),([0-9]{1,4})", ",".join(cells[1:3]))
        first, last = map(int, match.groups()) if match else (0, 0)
        count = len(self._cells)
        if not (1 <= first <= last <= count and _QUALITY.fullmatch("".join(cells[3:4]))):
            detail = f"a 400 record needs a range within 1 to {count} and a quality flag"
            raise Fault(Reason.MALFORMED, detail)
        self._flags[first - 1 : last] = cells[3][0].upper() * (last - first + 1)

    def close(self) -> ChannelDay:
        for flag in sorted(_ESTIMATES.keys() & self._flags):
            self._batch.note(f"{_ESTIMATES[flag]} values used as given")
        values, faults = self._values()
        values *= self._channel.factor
        raw = self._raw if faults else b""
        return ChannelDay(
            self._channel, self._place, self._start, self._updated, values, tuple(faults), raw
        )

    def _values(self) -> tuple[NDArray[np.float64], list[Fault]]:
        text = ",".join(self._cells) + ","
        plain = text.count(",") == len(self._cells) and _ALL_NUMBERS.fullmatch(text)
        if plain and "N" not in self._flags:
            values = np.array(self._cells, np.float64)
            if np.abs(values).max() <= LARGEST_VALUE:
                return values, []
        values, faults = np.full(len(self._cells), np.nan), []
        for index, (cell, flag) in enumerate(zip(self._cells, self._flags, strict=True)):
            try:
                if flag == "N":
                    raise Fault(Reason.MISSING_VALUE, "the quality flag N says there is no data")
                values[index] = parse_value(cell)
            except Fault as fault:
                detail = f"{self._channel.suffix} interval {index + 1}: {fault.detail}"
                faults.append(Fault(fault.reason, detail))
        return values, faults


def _midnight(cell: str) -> int:
    try:
        if not re.fullmatch("[0-9]{8}", cell):
            raise ValueError
        start = int(datetime.fromisoformat(cell).replace(tzinfo=MARKET_TIME).timestamp())
    except ValueError:
        raise Fault(Reason.BAD_TIMESTAMP, f"{shown(cell)} is not a date such as 20240501") from None
    check_time(start)
    return start
