"""The readings that meters hold back, as linked lists in one pool that the whole fleet shares.

Most meters hold none, and one that uploads a day out of order holds that day, so the memory follows
the need. Each list is in time order. A meter has four:

- WAITING readings cannot be judged yet.
- Readings ON_TRIAL have been learned, under an inference that may yet be undone.
- DOUBTED readings lie far ahead of those that came after them, but may still prove right.
- REFUSED readings are about to be reported.

Row 0 of the pool stands for no reading. Its `next` is the first free row, and its `place` counts
the free rows.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.stream.engine.meters.plan import READING

STORED_FIELDS = [
    *((name, READING[name]) for name in READING.names or ()),
    ("was_learned", "?"),  # and its forecast written, before an inference was undone
]
HELD = np.dtype([*STORED_FIELDS, ("next", "i4")], align=True)


def with_room(pool: np.ndarray, rows: int) -> np.ndarray:
    """The pool itself if it has so many free rows, or else a larger one with the same lists."""
    if pool[0]["place"] >= rows:
        return pool
    held, more = len(pool), max(rows, len(pool) // 2)
    pool = np.concatenate([pool, np.zeros(more, HELD)])
    pool["next"][held:] = np.append(np.arange(held + 1, held + more), pool[0]["next"])
    pool[0]["next"], pool[0]["place"] = held, pool[0]["place"] + more
    return pool


def rows_of(pool: np.ndarray, grid: Any, which: int) -> Iterator[int]:
    links, row = pool["next"], int(grid["oldest"][which])
    while row:
        yield row
        row = int(links[row])


@inner
def has_room(pool: np.ndarray) -> bool:
    return pool[0]["next"] != 0


@inner
def new_row(pool: np.ndarray, reading: Any) -> int:
    """Copy a reading into a free row, which is in no list yet."""
    row = pool[0]["next"]
    own = pool[row]
    pool[0]["next"] = own["next"]
    pool[0]["place"] -= 1
    own["time"], own["value"], own["place"] = reading["time"], reading["value"], reading["place"]
    own["meter"], own["origin"] = reading["meter"], reading["origin"]
    own["temperature"], own["censored"] = reading["temperature"], reading["censored"]
    own["was_learned"], own["next"] = False, 0
    return np.int64(row)  # type: ignore[return-value]


@inner
def free_row(pool: np.ndarray, row: int) -> None:
    pool[row]["time"], pool[row]["next"] = 0, pool[0]["next"]
    pool[0]["next"] = row
    pool[0]["place"] += 1


@inner
def row_before(pool: np.ndarray, grid: Any, which: int, time: int) -> int:
    """The row of a list's newest reading that is no later than `time`, or 0."""
    if pool[grid["newest"][which]]["time"] <= time:
        return np.int64(grid["newest"][which])  # type: ignore[return-value]
    before, row = 0, grid["oldest"][which]
    while pool[row]["time"] <= time:
        before, row = row, pool[row]["next"]
    return before


@inner
def row_after(pool: np.ndarray, grid: Any, which: int, before: int) -> int:
    """The row that follows another in a list, or 0. The oldest row follows row 0."""
    row = pool[before]["next"] if before else grid["oldest"][which]
    return np.int64(row)  # type: ignore[return-value]


@inner
def insert(pool: np.ndarray, grid: Any, which: int, row: int) -> None:
    before = row_before(pool, grid, which, pool[row]["time"])
    pool[row]["next"] = row_after(pool, grid, which, before)
    if before:
        pool[before]["next"] = row
    else:
        grid["oldest"][which] = row
    if not pool[row]["next"]:
        grid["newest"][which] = row
    grid["held"][which] += 1


@inner
def take_after(pool: np.ndarray, grid: Any, which: int, before: int) -> int:
    """Take the row that follows `before` out of its list, and return it."""
    row = row_after(pool, grid, which, before)
    if before:
        pool[before]["next"] = pool[row]["next"]
    else:
        grid["oldest"][which] = pool[row]["next"]
    if grid["newest"][which] == row:
        grid["newest"][which] = before
    grid["held"][which] -= 1
    return row


@inner
def take_near(pool: np.ndarray, grid: Any, which: int, time: int, seconds: int) -> int:
    """Take out and return the row whose stamp is at most `seconds` from `time`, or return 0."""
    before = row_before(pool, grid, which, time - seconds - 1)
    row = row_after(pool, grid, which, before)
    if row and pool[row]["time"] <= time + seconds:
        return take_after(pool, grid, which, before)
    return 0


@inner
def move_later(pool: np.ndarray, grid: Any, source: int, target: int, time: int) -> None:
    """Move the readings that are later than `time` to another list."""
    before = row_before(pool, grid, source, time)
    while row_after(pool, grid, source, before):
        insert(pool, grid, target, take_after(pool, grid, source, before))


@inner
def clear(pool: np.ndarray, grid: Any, which: int) -> None:
    while grid["held"][which]:
        free_row(pool, take_after(pool, grid, which, 0))
