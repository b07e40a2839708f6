"""The times of a table's rows, block by block."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from metercast.stream.common.readings import EARLIEST_TIME, LATEST_TIME, Reason
from metercast.stream.common.settings import DAY
from metercast.stream.inputs.parsing import columns, fields
from metercast.stream.inputs.parsing.read_options import Stamps
from metercast.stream.inputs.tables.numbered_intervals import start_of_day
from metercast.stream.inputs.tables.table_layout import TableLayout
from metercast.stream.inputs.tables.timing import Numbering, interval_number

Cells = dict[int, pa.Array]
Times = NDArray[np.int64]
Flags = NDArray[np.bool_]


class RowStamps:
    def __init__(self, layout: TableLayout, tz: str) -> None:
        self._layout, self._timing = layout, layout.timing
        self.zone, self._shift = self._timing.zone or (tz, 0)
        numbering = self._timing.numbering
        # An end is put on the clock by a moment inside its interval, which lies so much earlier.
        self.lead = int(self._timing.ends_at_24)
        if numbering and self._timing.stamps == Stamps.END:
            self.lead = numbering.length

    def of_rows(self, cells: Cells, faults: columns.Faults) -> tuple[Times, Flags]:
        """Each row's stamp in seconds, and whether it is on the local clock."""
        timing = self._timing
        parts = [cells[position] for position in timing.stamp_columns]
        if len(parts) == 1 and not timing.ranged:
            return columns.times(parts[0], timing.order, faults)

        def parse(*texts: str) -> tuple[int, bool]:
            return fields.parse_time(timing.stamp([*map(fields.unwrapped, texts)]), timing.order)

        found, which = columns.each_distinct(parts, parse, (0, False), faults)
        time, local = np.array(found, np.int64)[which].T
        return time.copy(), local.astype(np.bool_)

    def of_samples(
        self, cells: Cells, time: Times, local: Flags, faults: columns.Faults
    ) -> tuple[Times, Flags, Flags | None]:
        """For each series of each row: the stamp less `lead`, whether it is on the local clock, and
        whether its number lies beyond the end of its day. `faults` are those of the rows.
        """
        series, numbering = self._layout.series, self._timing.numbering
        if self._timing.ends_at_0:
            time = time + DAY * (time % DAY == 0)
        offsets = np.array([[column.offset for column in series]], np.int64)
        beyond = None
        if numbering:
            offsets = offsets + self._numbers(cells, numbering, len(time), faults)[:, None]
            day = np.full(len(time), DAY)
            if not numbering.by_clock and not self._shift and local.any():
                time, day = self._starts_of_days(time, local)
                local = np.zeros(len(time), np.bool_)
            beyond = (offsets >= day[:, None]).ravel() if numbering.daily else None
        elif self.lead:
            time = time - self.lead
        if self._shift:
            time = time - self._shift * local
        if len(series) == 1 and not numbering:
            return time, local, beyond
        return (time[:, None] + offsets).ravel(), np.repeat(local, len(series)), beyond

    def lengths(self, cells: Cells, local: Flags) -> NDArray[np.int32] | None:
        """Each row's interval in seconds, if the table states it."""
        timing, usual, cut = self._timing, self._layout.length, len(self._timing.start)
        if timing.numbering:
            return np.full(len(local), timing.numbering.length, np.int32)
        if not usual:
            return None
        parts, which = columns.distinct([cells[p] for p in timing.start + timing.end], len(local))
        seconds = np.array([timing.length(list(p[:cut]), list(p[cut:])) for p in parts])[which]
        clocks_changed = local & np.isin((seconds - usual) % DAY, (3600, DAY - 3600))
        doubtful = clocks_changed | (seconds <= 0) | (seconds > DAY)
        return np.where(doubtful, usual, seconds).astype(np.int32)

    def _numbers(
        self, cells: Cells, numbering: Numbering, count: int, faults: columns.Faults
    ) -> Times:
        """The seconds from each row's date to the start of its numbered interval."""
        if numbering.column is None:
            return np.zeros(count, np.int64)

        def parse(cell: str) -> int:
            if (found := interval_number(fields.unwrapped(cell))) is None:
                detail = f"{fields.shown(cell)} is not the number of an interval"
                raise fields.Fault(Reason.BAD_TIMESTAMP, detail)
            return numbering.offset(found[1])

        found, which = columns.each_distinct([cells[numbering.column]], parse, 0, faults)
        return np.array(found, np.int64)[which]

    def _starts_of_days(self, time: Times, local: Flags) -> tuple[Times, Times]:
        """The local dates in UTC, and the length of each one's day."""
        known = local & (time >= EARLIEST_TIME) & (time < LATEST_TIME)
        dates, which = np.unique(time[known], return_inverse=True)
        starts, ends = (
            np.array([start_of_day(date + later, self.zone) for date in dates.tolist()], np.int64)
            for later in (0, DAY)
        )
        time, day = time.copy(), np.full(len(time), DAY)
        time[known], day[known] = starts[which], (ends - starts)[which]
        return time, day
