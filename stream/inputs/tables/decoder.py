"""Samples from the blocks of a table whose layout is known."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from metercast.stream.common.readings import Origin, Readings, Reason, Reject
from metercast.stream.inputs.parsing import arrow, columns
from metercast.stream.inputs.parsing.lines import LONGEST_LINE, Block
from metercast.stream.inputs.parsing.local_clock import LocalClock
from metercast.stream.inputs.parsing.parsed_rows import ParsedRows, no_readings
from metercast.stream.inputs.parsing.question import Question
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.samples import Channel, Samples
from metercast.stream.inputs.tables.new_labels import NewLabelWatch
from metercast.stream.inputs.tables.row_channels import (
    PASSED_OVER,
    RowChannels,
    UnknownUnit,
    split_track,
)
from metercast.stream.inputs.tables.row_filters import RowFilters
from metercast.stream.inputs.tables.row_stamps import Cells, Flags, RowStamps, Times
from metercast.stream.inputs.tables.row_values import RowValues
from metercast.stream.inputs.tables.splitting import Splitter
from metercast.stream.inputs.tables.table_layout import TableLayout


@dataclass(frozen=True)
class SplitBlock:
    """A block with its cells and stamps parsed. The rows are its well-formed lines."""

    block: Block
    lines: pa.Array
    bounds: NDArray[np.int32]  # of the lines in the block's data
    whole: Flags  # which lines are rows
    cells: Cells
    time: Times
    local: Flags
    faults: columns.Faults  # of the rows' stamps

    def line(self, index: int) -> bytes:
        return self.block.data[self.bounds[index] : self.bounds[index + 1] - 1][: LONGEST_LINE + 1]

    def unreadable(self) -> Flags:
        """Which lines are malformed or have no stamp."""
        found = ~self.whole
        if self.faults:
            found[np.flatnonzero(self.whole)[list(self.faults)]] = True
        return found


class TableDecoder:
    """`split` can be called on any block. `decode` must get the table's blocks in order."""

    def __init__(
        self, origin: Origin, layout: TableLayout, options: ReadOptions, live: bool
    ) -> None:
        self._origin, self.layout = origin, layout
        self._stamps = RowStamps(layout, options.zone)
        self._clock = LocalClock(self._stamps.zone, options.open_hours)
        self._channels = RowChannels(origin.name, layout, options)
        self._new_labels = NewLabelWatch(origin.name, layout.titles)
        self._values = RowValues(layout)
        self._filters = RowFilters(layout, live)
        self._filler = b" \t\r\x1a" + layout.header.delimiter.encode()
        used = {*self._channels.positions, *layout.timing.columns}
        used |= {column.position for column in layout.series}
        others = (layout.censored, layout.temperature, layout.factor_column, layout.quality_column)
        used |= {position for position in others if position is not None}
        needed = used - {each.position for each in layout.labels if not each.names_channel}
        least = max(layout.least_width, max(needed - {layout.quality_column or -1}) + 1)
        self._splitter = Splitter(layout.header.delimiter, len(layout.titles), used, least)
        zone = layout.timing.zone or options.zone
        self._blank = Samples(
            no_readings(origin),
            stamps=layout.timing.stamps,
            detected=f"table with {layout.summary()}; stamps without an offset in {zone}",
            kind_guessed=not (layout.is_plain or options.values),
            has_unit=any(layout.units) or layout.unit_column is not None,
        )

    def split(self, block: Block) -> SplitBlock:
        lines, bounds = arrow.split_lines(block.data)
        cells, whole = self._splitter(block.data, lines, np.diff(bounds) <= LONGEST_LINE + 1)
        faults: columns.Faults = {}
        time, local = np.empty(0, np.int64), np.empty(0, np.bool_)
        if cells:
            time, local = self._stamps.of_rows(cells, faults)
        return SplitBlock(block, lines, bounds, whole, cells, time, local, faults)

    def decode(self, split: SplitBlock) -> Samples:
        first, samples = split.block.first, self._blank
        if split.cells:
            rows = np.flatnonzero(split.whole)
            samples = self._samples(split, rows + first, lambda row: split.line(rows[row]))
        rejects = samples.rows.rejects + [
            Reject(self._origin, first + line, Reason.MALFORMED, self._splitter.flaw(text), text)
            for line in np.flatnonzero(~split.whole & (np.diff(split.bounds) > 1)).tolist()
            if (text := split.line(line))
        ]
        # Rows of empty cells are padding, not readings.
        rejects = [r for r in rejects if r.raw.replace(b'""', b"").strip(self._filler)]
        rejects.sort(key=lambda reject: reject.place)
        return replace(samples, rows=replace(samples.rows, rejects=rejects))

    def finish(self) -> None:
        self._channels.check_meters()

    def _samples(self, split: SplitBlock, place: Times, raw: Callable[[int], bytes]) -> Samples:
        """A row gives one sample for each series. The clock follows each track on its own."""
        cells, width = split.cells, len(self.layout.series)

        def spread(column: NDArray[Any]) -> NDArray[Any]:
            return column if width == 1 else np.repeat(column, width)

        def of_samples(faults: columns.Faults) -> columns.Faults:
            return {r * width + s: fault for r, fault in faults.items() for s in range(width)}

        unnamed: columns.Faults = {}
        tracks = self._channels.tracks(cells, len(place), unnamed)
        undated, others = dict(split.faults), self._filters.total_faults(place)
        time, local, beyond = self._stamps.of_samples(cells, split.time, split.local, undated)
        value, no_value = self._values.readings(cells, tracks, others)
        censored, temperature = self._values.extras(cells, len(place), others)
        faults = of_samples(others) | no_value | of_samples(undated)
        usable = np.ones(len(time), np.bool_)
        usable[list(faults)] = False
        keep = tracks.track != PASSED_OVER
        if beyond is not None:
            self._check_day_lengths(beyond & usable & (value != 0), spread(place))
            keep &= ~beyond
        for sample, fault in unnamed.items():
            if isinstance(fault, UnknownUnit) and usable[sample]:
                raise Question(f"{self._origin.at(int(place[sample // width]))}: {fault.detail}")
        if self.layout.labels:
            self._new_labels.check(tracks, time, usable)
        parsed = ParsedRows(
            tracks.names,
            tracks.track,
            time,
            local,
            value,
            spread(censored),
            spread(temperature),
            spread(place),
            faults | unnamed,
        )
        kept = range(len(keep)) if keep.all() else np.flatnonzero(keep).tolist()
        rows = parsed.only(keep).finish(
            self._origin, self._clock, lambda row: raw(kept[row] // width)
        )
        rows = self._filters.apply(rows, cells, place, raw)
        seconds = self._stamps.lengths(cells, split.local)
        return self._with_channels(
            rows, None if seconds is None else seconds[np.searchsorted(place, rows.place)]
        )

    def _check_day_lengths(self, beyond: Flags, place: Times) -> None:
        if beyond.any():
            raise Question(
                f"{self._origin.at(int(place[beyond][0]))} numbers more intervals than its day has "
                f"in {self._stamps.zone}; give the meters' zone with --tz, and check --interval"
            )

    def _with_channels(self, rows: Readings, seconds: NDArray[np.int32] | None) -> Samples:
        """Take the names of the tracks apart into meters and channels."""
        channels, channel = tuple(self._channels.channels) or (Channel(),), None
        if len(channels) > 1:
            names: dict[str, int] = {}
            pairs = list(map(split_track, rows.names))
            meter = np.array([names.setdefault(name, len(names)) for name, _ in pairs], np.int32)
            channel = np.array([number for _, number in pairs], np.int16)[rows.meter]
            rows = replace(rows, names=list(names), meter=meter[rows.meter])
        if self._stamps.lead:
            rows = replace(rows, time=rows.time + self._stamps.lead)
        return replace(self._blank, rows=rows, channels=channels, channel=channel, seconds=seconds)
