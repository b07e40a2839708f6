"""Decides whether a table's stamps are the starts or the ends of their intervals."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.settings import DAY
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.question import Undecided
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps
from metercast.stream.inputs.tables import words
from metercast.stream.inputs.tables.numbered_intervals import start_of_day
from metercast.stream.inputs.tables.sheet import Sheet
from metercast.stream.inputs.tables.time_columns import names_end
from metercast.stream.inputs.tables.timing import Timing, interval_number

NO_TIME = -1
_OFFSET = re.compile(r"(?<=\d) ?(?:Z|[+-]\d\d:?\d\d)$")


def row_times(sheet: Sheet, timing: Timing) -> NDArray[np.int64]:
    """Each row's stamp in seconds, as it is written, or `NO_TIME`."""
    keys = [tuple(row[p] for p in timing.stamp_columns) for row in sheet.rows]
    found = {key: dates.try_parse(timing.stamp(list(key)), timing.order) for key in set(keys)}
    times = np.array([found[key] or NO_TIME for key in keys], np.int64)
    if (numbering := timing.numbering) and numbering.column is not None:
        cells, which = sheet.codes(numbering.column)
        numbers = np.array([(interval_number(cell) or ("", -1))[1] for cell in cells])[which]
        offsets = (numbers - numbering.first) * numbering.length
        times = np.where((times == NO_TIME) | (numbers < 0), NO_TIME, times + offsets)
    return times


def with_edge(
    sheet: Sheet,
    timing: Timing,
    times: NDArray[np.int64],
    meters: NDArray[np.int64],
    stated_end: bool,
    options: ReadOptions,
) -> Timing:
    """`stated_end` says that the lines above the header, or an earlier table, show ends."""
    if timing.numbering:
        return replace(timing, stamps=Stamps.END if timing.numbering.first else Stamps.START)
    title = " ".join(sheet.titles[position] for position in timing.start)
    clocks = sheet.distinct(timing.start[-1])
    at_24 = any(re.search(r"(^|[ T])24([:.]?00){0,2}$", clock) for clock in clocks)
    at_24 = at_24 and timing.template != "{}-{}-{}"
    at_0 = _midnight_ends_its_date(times)
    if options.stamps:
        is_end = options.stamps == Stamps.END
    elif timing.end or timing.ranged or words.START(title):
        is_end = False
    else:
        is_end = at_24 or at_0 or stated_end or names_end(title) or words.HOUR_ENDING(title)
        is_end = is_end or _days_run_to_midnight(sheet, timing, times, meters, options.zone)
    if not is_end:
        return timing
    return replace(timing, stamps=Stamps.END, ends_at_24=at_24 or at_0, ends_at_0=at_0)


def _midnight_ends_its_date(times: NDArray[np.int64]) -> bool:
    """Whether 00:00 comes next to 23:45 of the same date, and never next to 00:15."""
    times = times[times != NO_TIME]
    times = times[np.diff(times, prepend=-1) != 0]
    steps = np.diff(times)
    if len(steps) < 3 or not 0 < abs(step := int(np.median(steps))) <= 3600:
        return False
    if step < 0:
        times, step = times[::-1], -step
    midnights = np.flatnonzero(times % DAY == 0)
    padded = np.concatenate([[0], times, [0]])
    after_its_day = padded[midnights] == times[midnights] + DAY - step
    before_its_day = padded[midnights + 2] == times[midnights] + step
    return bool(after_its_day.any() and not before_its_day.any())


def _days_run_to_midnight(
    sheet: Sheet, timing: Timing, times: NDArray[np.int64], meters: NDArray[np.int64], tz: str
) -> bool:
    """Whether most meters' stamps run from one step after a midnight to a midnight."""
    rows = np.flatnonzero(times != NO_TIME)
    rows = rows[np.lexsort((times[rows], meters[rows]))]
    steps = np.diff(times[rows])[np.diff(meters[rows]) == 0]
    if not (steps > 0).any() or not 60 <= (step := int(np.median(steps[steps > 0]))) <= DAY // 4:
        return False
    cuts = np.flatnonzero(np.diff(meters[rows])) + 1
    firsts, lasts = rows[np.append(0, cuts)][:50], rows[np.append(cuts - 1, -1)][:50]

    def share(rows: NDArray[np.intp], after_midnight: int) -> float:
        stamps = [timing.stamp([sheet.rows[row][p] for p in timing.start]) for row in rows]
        return np.mean([_is_midnight(s, timing, after_midnight, tz) for s in stamps]).item()

    if not sheet.complete:
        # Only a meter whose rows stopped well before the last one is known to have ended.
        has_ended = np.maximum(firsts, lasts) < len(times) - 100 - 4 * len(cuts)
        if has_ended.sum() < 3:
            is_suspect = (
                share(firsts, step) > 0.5
                if firsts[0] < lasts[0]
                else sheet.patient and share(lasts, 0) > 0.5
            )
            if is_suspect and (sheet.patient or sheet.final):
                raise Undecided(
                    f"{sheet.name}: the stamps begin one interval after midnight, as the ends of "
                    "intervals do; give --stamps end, or --stamps start"
                )
            return False
        firsts, lasts = firsts[has_ended], lasts[has_ended]
    return share(firsts, step) > 0.5 and share(lasts, 0) > 0.5


def _is_midnight(stamp: str, timing: Timing, seconds_later: int, tz: str) -> bool:
    """Whether the stamp is so many seconds after a local midnight."""
    moment, is_local = dates.parse(stamp, timing.order)
    if is_local:
        return (moment - seconds_later) % DAY == 0
    if seconds_later and moment % DAY == 0:  # it could be the start of a day in UTC
        return False
    written = dates.try_parse(_OFFSET.sub("", stamp), timing.order) or moment
    midnight = moment - seconds_later
    nearest = (midnight + DAY // 2) // DAY * DAY
    if written != moment or tz == "UTC":
        return (written - seconds_later) % DAY == 0
    return start_of_day(nearest, tz) == midnight
