"""Finds out whether whole files are in time order, and which meters have very frequent rows."""

import numpy as np

from metercast.stream.common.intervals import tolerance
from metercast.stream.common.settings import DAY, SHORTEST_INTERVAL
from metercast.stream.inputs.normalise.normaliser import is_plain
from metercast.stream.inputs.parsing.chunks import ExcessiveInput
from metercast.stream.inputs.parsing.samples import Samples

_LATE_WINDOW = 7 * DAY  # a file with rows that are later than this is sorted
_MOST_LATE = 0.05  # the share of a meter's rows that may be left to the engine as late rows
_METER_STRIDE = 1 << 34  # larger than any stamp, so that running maxima stay within a meter
_STAMPS_PER_BATCH = 500
_LARGEST_BATCH = 1 << 19
_MOSTLY = 0.8
# Input is refused if its faulty or repeated rows exceed both of these.
MOST_USELESS = 500_000
_USELESS_PER_ROW = 10

_METER = np.dtype(
    [
        (name, np.int64)
        for name in ("last", "front", "rows", "behind", "lost", "turns", "quick", "repeats", "lag")
    ]
)


class OrderSurvey:
    """Counts, for each meter, the rows that are out of order, repeated or close together.

    A meter's front is the latest time that two consecutive rows have reached. A single wrong
    stamp therefore neither moves the front nor makes the other rows look late.
    """

    def __init__(self, interval: int) -> None:
        step = interval or SHORTEST_INTERVAL
        self._short = step - tolerance(step)
        self.plain = True
        self.rows = 0
        self._rejects = self._repeats = 0
        self.channels: set[tuple[str, int]] = set()
        self.numbers: dict[str, int] = {}
        self._meters = np.zeros(0, _METER)
        self._last = self._front = 0  # of all meters together

    def add(self, samples: Samples) -> None:
        rows, numbers = samples.rows, self.numbers
        self.rows += len(rows)
        self._rejects += len(rows.rejects)
        if self._rejects > max(MOST_USELESS, _USELESS_PER_ROW * self.rows):
            raise ExcessiveInput(
                f"{rows.origin.name} has over {MOST_USELESS:,} faulty rows and hardly any others, "
                f"such as {rows.rejects[0]}; correct or remove them"
            )
        if not len(rows):
            return
        self.channels.update((each.name, each.sign) for each in samples.channels)
        self.plain &= is_plain(samples) and len(self.channels) == 1
        known = np.array([numbers.setdefault(name, len(numbers)) for name in rows.names])
        if len(numbers) > len(self._meters):
            self._meters = np.concatenate([self._meters, np.zeros(len(numbers), _METER)])
        narrow = rows.meter.astype(np.uint16) if len(known) <= 1 << 16 else rows.meter
        order = np.argsort(narrow, kind="stable")
        meter, time = rows.meter[order], rows.time[order]
        firsts = np.flatnonzero(np.diff(meter, prepend=-1))
        lasts, present = np.append(firsts[1:], len(time)) - 1, known[meter[firsts]]
        state = self._meters[present]
        previous = np.roll(time, 1)
        previous[firsts] = state["last"]
        reached, shift = np.minimum(time, previous), meter.astype(np.int64) * _METER_STRIDE
        reached[firsts] = np.maximum(reached[firsts], state["front"])
        front = np.maximum.accumulate(reached + shift) - shift
        gap = time - previous
        common = np.minimum(rows.time, np.append(self._last, rows.time[:-1]))
        common = np.maximum(np.maximum.accumulate(common), self._front)
        self._last, self._front = rows.time[-1], common[-1]
        state["last"], state["front"] = time[lasts], front[lasts]
        state["rows"] += lasts - firsts + 1
        for name, marked in (
            ("behind", (time < front) | ((gap < 0) & (gap >= -_LATE_WINDOW))),
            ("lost", time < front - _LATE_WINDOW),
            ("turns", gap < 0),
            ("lag", (rows.time < common)[order]),
            ("repeats", gap == 0),
            ("quick", (gap != 0) & (np.abs(gap) < self._short)),
        ):
            if marked.any():
                state[name] += np.add.reduceat(marked, firsts, dtype=np.int64)
        self._meters[present] = state
        if np.count_nonzero((time <= front) & (gap <= 0) | (time < front)) > _MOSTLY * len(rows):
            self._count_repeats(samples)

    def _count_repeats(self, samples: Samples) -> None:
        """Each repeated row would be reported, so a file of little else is refused."""
        rows, channel = samples.rows, 0 if samples.channel is None else samples.channel
        series = rows.meter.astype(np.int64) * len(samples.channels) + channel
        keys = np.sort(series * _METER_STRIDE + rows.time)
        self._repeats += int(np.count_nonzero(keys[1:] == keys[:-1]))
        if self._repeats > max(MOST_USELESS, _USELESS_PER_ROW * (self.rows - self._repeats)):
            raise ExcessiveInput(
                f"{rows.origin.name} has over {MOST_USELESS:,} rows that repeat the meter and time "
                "of another, and hardly any others; remove the repeats, or name the right columns "
                "with --meter-column and --time-column"
            )

    @property
    def batch_rows(self) -> int:
        """The size of a batch that gives each meter a good number of stamps."""
        return min(_STAMPS_PER_BATCH * len(self.numbers) * len(self.channels), _LARGEST_BATCH)

    @property
    def in_order(self) -> bool:
        """Whether the rows need no sorting. Only plain energy may have a few late rows."""
        meters = self._meters
        if not self.plain or self.quick:
            repeats = len(self.channels) == 1 and meters["repeats"].any()
            return not (repeats or meters["turns"].any())
        misplaced = np.maximum(meters["behind"], meters["turns"])
        reversed_pair = (meters["rows"] == 2) & (meters["behind"] == 1)
        many = misplaced > np.maximum(_MOST_LATE * meters["rows"], 1)
        return not (many | reversed_pair | (meters["lost"] > 1)).any()

    @property
    def in_step(self) -> bool:
        """Whether the meters' rows are in one time order, apart from a few late rows."""
        return not (self._meters["lag"] > _MOST_LATE * self._meters["rows"]).any()

    @property
    def quick(self) -> set[str]:
        """The meters whose rows are mostly less than an interval apart."""
        meters = self._meters[: len(self.numbers)]
        quick = (2 * meters["quick"] >= meters["rows"] - meters["repeats"]) & (meters["quick"] > 1)
        return {name for name, is_quick in zip(self.numbers, quick, strict=True) if is_quick}
