"""The members' readings on the feeder's grid: a few open days, and four weeks of closed ones."""

import math
from typing import Any

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.models.feeder.bfloat import NO_VALUE, lengthen, shorten
from metercast.stream.engine.feeders.feeder_grid import position_at
from metercast.stream.engine.feeders.feeder_tables import FeederTables

WHOLE = 43_200  # `covered` of a whole interval; a minute of a day is a whole number of these parts
ENOUGH = 0.75  # of an interval must have been read for it to count


@inner
def is_in_reach(feeder: FeederTables, start: float) -> bool:
    return start < feeder.header.due + len(feeder.energy)


@inner
def put(
    feeder: FeederTables, member: int, start: float, length: float, value: float, replaced: float
) -> None:
    """Spread a reading over the intervals that it overlaps. What is out of reach is left out.

    `replaced` is the value that it corrects, or NaN.
    """
    due, end = feeder.header.due, start + length
    first = max(math.floor(start), due - len(feeder.revised))
    for interval in range(first, min(math.ceil(end), due + len(feeder.energy))):
        share = min(end, interval + 1) - max(start, interval)
        is_correction = replaced == replaced and share < 1
        energy = (value - replaced if is_correction else value) * share / length
        if interval >= due:
            _put_open(feeder, member, interval, energy, 0.0 if is_correction else share)
        else:
            _put_closed(feeder, member, interval, energy, 0.0 if is_correction else share)


@inner
def read_open(feeder: FeederTables, interval: int, out: np.ndarray) -> int:
    """Fill `out` with each member's energy in an open interval, or NaN, and count the readings."""
    row, count = interval % len(feeder.energy), 0
    for member in range(len(out)):
        share = feeder.covered[row, member] / WHOLE
        out[member] = feeder.energy[row, member] / share if share >= ENOUGH else np.nan
        count += share >= ENOUGH
    return count


@inner
def read_closed(feeder: FeederTables, interval: int, out: np.ndarray) -> int:
    """As `read_open`, for one of the closed intervals that are kept."""
    cell, count = _cell_of(feeder, interval), 0
    for member in range(len(out)):
        out[member] = lengthen(feeder.history[member, cell]) if cell >= 0 else np.nan
        count += out[member] == out[member]
    return count


@inner
def close_due(feeder: FeederTables, values: np.ndarray) -> None:
    """Move the interval that is due, which has these values, into the history."""
    header, kept = feeder.header, len(feeder.revised)
    position, row = position_at(feeder, header.due), header.due % len(feeder.energy)
    for skipped in range(max(header.position + 1, position - kept), position):
        for member in range(len(values)):
            feeder.history[member, skipped % kept] = NO_VALUE
    cell = position % kept
    for member in range(len(values)):
        feeder.history[member, cell] = shorten(values[member])
        if feeder.covered[row, member] and values[member] != values[member]:
            own = feeder.members[member]
            own.partial, own.partial_energy = header.due, feeder.energy[row, member]
            own.partial_share = feeder.covered[row, member] / WHOLE
        feeder.energy[row, member] = feeder.covered[row, member] = 0
    header.position = max(header.position, position)
    header.due += 1


@inner
def _put_open(
    feeder: FeederTables, member: int, interval: int, energy: float, share: float
) -> None:
    """`share` is how much of the interval is newly read. A whole one replaces what was there."""
    row = interval % len(feeder.energy)
    if share == 1:
        feeder.energy[row, member], feeder.covered[row, member] = energy, WHOLE
    elif share or feeder.covered[row, member]:
        feeder.energy[row, member] += energy
        feeder.covered[row, member] = min(feeder.covered[row, member] + round(share * WHOLE), WHOLE)


@inner
def _put_closed(
    feeder: FeederTables, member: int, interval: int, energy: float, share: float
) -> None:
    header, own, cell = feeder.header, feeder.members[member], _cell_of(feeder, interval)
    if cell < 0:
        return
    known = lengthen(feeder.history[member, cell])
    whole: Any
    if share == 1:
        whole = energy
    elif known == known:  # this part takes the place of what the rest had suggested for it
        whole = known * (1 - share) + energy
    else:
        if own.partial != interval:
            if not share:
                return
            own.partial, own.partial_energy, own.partial_share = interval, 0.0, 0.0
        own.partial_energy += energy
        own.partial_share += share
        if own.partial_share < ENOUGH:
            return
        whole = own.partial_energy / own.partial_share
    feeder.history[member, cell] = shorten(whole)
    feeder.revised[interval % len(feeder.revised)] = True
    header.oldest_revised = min(header.oldest_revised, interval)


@inner
def _cell_of(feeder: FeederTables, interval: int) -> int:
    """A closed interval's column in the history, or -1 if it has none."""
    position, kept = position_at(feeder, interval), len(feeder.revised)
    return position % kept if 0 <= feeder.header.position - position < kept else -1
