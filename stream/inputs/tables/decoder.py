"""Samples from the blocks of a table whose layout is known."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from metercast.stream.common.readings import LARGEST_VALUE, Origin, Readings, Reason, Reject
from metercast.stream.inputs.parsing import arrow, columns, fields
from metercast.stream.inputs.parsing.fields import Fault
from metercast.stream.inputs.parsing.lines import LONGEST_LINE, Block
from metercast.stream.inputs.parsing.local_clock import LocalClock
from metercast.stream.inputs.parsing.parsed_rows import ParsedRows, no_readings
from metercast.stream.inputs.parsing.question import Question
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.samples import Channel, Samples
from metercast.stream.inputs.tables import decimals, units, words
from metercast.stream.inputs.tables.row_channels import (
    PASSED_OVER,
    RowChannels,
    Tracks,
    UnknownUnit,
)
from metercast.stream.inputs.tables.row_filters import RowFilters
from metercast.stream.inputs.tables.row_stamps import Cells, Flags, RowStamps, Times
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

    def __init__(self, origin: Origin, layout: TableLayout, options: ReadOptions) -> None:
        self._origin, self.layout = origin, layout
        self._stamps = RowStamps(layout, options.zone)
        self._clock = LocalClock(self._stamps.zone)
        self._channels = RowChannels(origin.name, layout, options)
        self._filters = RowFilters(layout)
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
        value, no_value = self._values(cells, tracks, others)
        censored, temperature = self._extras(cells, len(place), others)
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
        self._channels.check_new_labels(tracks, time, usable)
        names = [f"{channel} {meter}" for meter, channel in tracks.pairs]
        parsed = ParsedRows(
            names,
            tracks.track,
            time,
            local,
            value,
            spread(censored),
            spread(temperature),
            spread(place),
            faults | unnamed,
        )
        kept = np.flatnonzero(keep)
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
        names: dict[str, int] = {}
        pairs = [name.split(" ", 1) for name in rows.names]
        meter = np.array([names.setdefault(name, len(names)) for _, name in pairs], np.int32)
        channels, channel = tuple(self._channels.channels) or (Channel(),), None
        if len(channels) > 1:
            channel = np.array([int(index) for index, _ in pairs], np.int16)[rows.meter]
        time = rows.time + self._stamps.lead
        rows = replace(rows, names=list(names), meter=meter[rows.meter], time=time)
        return replace(self._blank, rows=rows, channels=channels, channel=channel, seconds=seconds)

    def _values(
        self, cells: Cells, tracks: Tracks, row_faults: columns.Faults
    ) -> tuple[NDArray[np.float64], columns.Faults]:
        """Each sample's number in kWh or kW, and the faults of those that have none."""
        layout, width = self.layout, len(self.layout.series)
        found, faults = [], {}
        for index, series in enumerate(layout.series):
            own: columns.Faults = {}
            found.append(self._numbers(cells[series.position], own))
            faults |= {row * width + index: fault for row, fault in own.items()}
        value = found[0] if width == 1 else np.stack(found, axis=1).ravel()
        for sample in (
            np.flatnonzero(np.isin(value, layout.missing)).tolist() if layout.missing else []
        ):
            faults.setdefault(
                sample, Fault(Reason.MISSING_VALUE, f"{value[sample]:g} stands for no value")
            )
        if layout.unsigned_export and tracks.is_export is not None:
            value = np.where(tracks.is_export, np.abs(value), value)
        if layout.factor_column is not None:
            value = value * np.repeat(self._numbers(cells[layout.factor_column], row_faults), width)
        if tracks.scale is not None or layout.factor != 1:
            scale = layout.factor * (1.0 if tracks.scale is None else tracks.scale)
            # Dividing keeps 284 Wh at exactly 0.284 kWh.
            value = np.where(np.abs(scale) < 1, value / (1 / scale), value * scale)
            for sample in np.flatnonzero(np.abs(value) > LARGEST_VALUE).tolist():
                faults.setdefault(
                    sample, Fault(Reason.BAD_VALUE, f"the value is beyond ±{LARGEST_VALUE:g} kWh")
                )
        return value, faults

    def _numbers(self, cells: pa.Array, faults: columns.Faults) -> NDArray[np.float64]:
        mark, usual = self.layout.mark, self.layout.units[0]

        def parse(cell: str) -> float:
            text, unit = units.split_quantity(fields.unwrapped(cell))
            if unit and unit.power != (usual.power if usual else self.layout.values == "power"):
                raise Fault(Reason.BAD_VALUE, f"{fields.shown(cell)} has another kind of unit")
            scale = unit.scale / (usual.scale if usual else 1.0) if unit else 1.0
            return fields.parse_value(decimals.with_point(text, mark)) * scale

        if mark == ".":
            return columns.numbers(cells, parse, LARGEST_VALUE, faults)
        values, which = columns.each_distinct([cells], parse, 0.0, faults)
        return np.array(values)[which]

    def _extras(
        self, cells: Cells, count: int, faults: columns.Faults
    ) -> tuple[Flags, NDArray[np.float32]]:
        layout = self.layout
        censored, degrees = np.zeros(count, np.bool_), np.full(count, np.nan, np.float32)
        if layout.censored is not None:
            censored = columns.flags(cells[layout.censored], faults)
        if layout.temperature is not None:
            degrees[:] = columns.numbers(
                cells[layout.temperature],
                lambda cell: fields.parse_temperature(cell.replace(",", ".")),
                fields.LARGEST_TEMPERATURE,
                faults,
            )
            if words.FAHRENHEIT(layout.titles[layout.temperature]):
                degrees = (degrees - 32) / np.float32(1.8)
        return censored, degrees
