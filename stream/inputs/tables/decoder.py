"""Samples from the blocks of a table whose layout is known."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import LARGEST_VALUE, Origin, Reason, Reject
from metercast.stream.inputs.parsing import arrow, columns, fields
from metercast.stream.inputs.parsing.fields import Fault, shown
from metercast.stream.inputs.parsing.lines import LONGEST_LINE, Block
from metercast.stream.inputs.parsing.local_clock import LocalClock
from metercast.stream.inputs.parsing.parsed_rows import NO_METER, ParsedRows, no_readings
from metercast.stream.inputs.parsing.read_options import ReadOptions, Values
from metercast.stream.inputs.parsing.samples import Channel, Samples
from metercast.stream.inputs.tables import decimals, words
from metercast.stream.inputs.tables.splitting import Splitter
from metercast.stream.inputs.tables.table_layout import TableLayout

MOST_CHANNELS = 1000
Cells = dict[int, pa.Array]


class TableDecoder:
    """Decodes the blocks of one file, in order."""

    def __init__(self, origin: Origin, layout: TableLayout, options: ReadOptions) -> None:
        self._origin, self._layout = origin, layout
        self._clock = LocalClock("UTC" if layout.timing.utc else options.zone)
        self._filler = b" \t\r\x1a" + layout.delimiter.encode()
        self._owners = [
            p for p in (layout.meter, layout.unit_column, *layout.labels) if p is not None
        ]
        others = [*layout.timing.start, *layout.timing.end, layout.censored, layout.temperature]
        used = {*self._owners, *(s.position for s in layout.series), *others}
        self._split = Splitter(
            layout.delimiter, len(layout.titles), {p for p in used if p is not None}
        )
        self._identify = lru_cache(maxsize=1 << 18)(self._identity)
        self._channels: dict[Channel, int] = {}
        self._detected = f"table with {layout}; stamps without an offset in {self._clock.zone.key}"

    def __call__(self, block: Block) -> Samples:
        lines, bounds = arrow.split_lines(block.data)

        def raw(line: int) -> bytes:
            return block.data[bounds[line] : bounds[line + 1] - 1][: LONGEST_LINE + 1]

        cells, whole = self._split(block.data, lines, np.diff(bounds) <= LONGEST_LINE + 1)
        samples = Samples(no_readings(self._origin), stamps=self._layout.timing.stamps)
        if cells:
            rows = np.flatnonzero(whole)
            samples = self._parse(cells, rows + block.first, lambda row: raw(rows[row]))
        rejects = samples.rows.rejects + [
            Reject(self._origin, block.first + line, Reason.MALFORMED, self._split.flaw(text), text)
            for line in np.flatnonzero(~whole).tolist()
            if (text := raw(line))
        ]
        # Rows of empty cells are padding, not readings.
        rejects = [r for r in rejects if r.raw.replace(b'""', b"").strip(self._filler)]
        samples.rows.rejects[:] = sorted(rejects, key=lambda reject: reject.place)
        return samples

    def _parse(
        self, cells: Cells, place: NDArray[np.int64], raw: Callable[[int], bytes]
    ) -> Samples:
        """A row gives one sample for each series. The clock follows each channel on its own."""
        layout, timing, width = self._layout, self._layout.timing, len(self._layout.series)

        def spread(column: np.ndarray) -> np.ndarray:
            return column if width == 1 else np.repeat(column, width)

        faults: columns.Faults = {}
        tracks, track, scale = self._tracks(cells, len(place), faults)
        shared: columns.Faults = {}
        time, local = self._times(cells, shared)
        faults = {r * width + s: f for r, f in shared.items() for s in range(width)} | faults
        value = self._values(cells, faults)
        censored, temperature = self._extras(cells, len(place), shared := {})
        faults = {r * width + s: f for r, f in shared.items() for s in range(width)} | faults
        if width > 1:
            time = np.add.outer(time, np.array([s.offset for s in layout.series], np.int64)).ravel()
        if scale is not None:  # dividing keeps 284 Wh at exactly 0.284
            value = value * np.maximum(scale, 1) / np.maximum(1 / scale, 1)
        parsed = ParsedRows(
            [f"{channel} {name}" for name, channel in tracks],
            track,
            time - timing.closing,
            spread(local),
            value,
            spread(censored),
            spread(temperature),
            spread(place),
            faults,
        )
        rows = parsed.finish(self._origin, self._clock, lambda row: raw(row // width))
        names: dict[str, int] = {}
        kept = [name.split(" ", 1) for name in rows.names]
        meter = np.array([names.setdefault(name, len(names)) for _, name in kept], np.int32)
        channel = None
        if len(self._channels) > 1:
            channel = np.array([int(index) for index, _ in kept], np.int16)[rows.meter]
        seconds = None
        if layout.length:
            seconds = np.delete(spread(self._lengths(cells, local)), list(parsed.faults))
        rows = replace(
            rows, names=list(names), meter=meter[rows.meter], time=rows.time + timing.closing
        )
        channels = tuple(self._channels) or (Channel(),)
        return Samples(
            rows, channels, channel, timing.stamps, seconds, self._detected, layout.kind_guessed
        )

    def _tracks(
        self, cells: Cells, count: int, faults: columns.Faults
    ) -> tuple[list[tuple[str, int]], NDArray[np.int32], NDArray[np.float64] | None]:
        """The pairs of meter and channel, and each sample's pair and factor to kWh or kW."""
        owners, which = columns.distinct([cells[p] for p in self._owners], count)
        tracks: dict[tuple[str, int], int] = {}
        width = len(self._layout.series)
        track, scale = (
            np.full((len(owners), width), NO_METER, np.int32),
            np.ones((len(owners), width)),
        )
        bad: columns.Faults = {}
        for index, owner in enumerate(owners):
            for series in range(width):
                try:
                    name, channel, scale[index, series] = self._identify(owner, series)
                    track[index, series] = tracks.setdefault((name, channel), len(tracks))
                except Fault as fault:
                    bad[index * width + series] = fault.with_traceback(None)
        slots = which if width == 1 else (which[:, None] * width + np.arange(width)).ravel()
        columns.blame(faults, np.arange(len(slots)), slots, bad)
        return (
            list(tracks),
            track.ravel()[slots],
            None if (scale == 1).all() else scale.ravel()[slots],
        )

    def _identity(self, owner: tuple[str, ...], index: int) -> tuple[str, int, float]:
        row = dict(zip(self._owners, owner, strict=True))
        layout, series = self._layout, self._layout.series[index]
        name = series.meter or layout.name if layout.meter is None else row[layout.meter]
        name = fields.parse_meter(fields.unwrapped(name))
        labels, unit = [row[p].strip() for p in layout.labels], layout.units[index]
        about = " ".join([*labels, name if layout.entities else ""])
        if name in layout.left_out or (about and words.FOREIGN(about)):
            raise Fault(Reason.BAD_VALUE, f"{shown(about.strip())} is not electrical energy")
        if layout.entities:
            unit = unit or words.unit_of(name)
            name, label = words.split_entity(name)
            labels.append(label)
        if layout.unit_column is not None:
            cell = row[layout.unit_column]
            unit = words.unit_of(cell) or (unit if fields.is_null(cell) else None)
            if unit is None:
                raise Fault(
                    Reason.BAD_VALUE, f"the unit {shown(cell)} is not Wh, kWh, MWh, W or kW"
                )
        label = " ".join(filter(None, [*labels, series.label]))
        values = layout.values or (Values.POWER if unit and unit.power else Values.ENERGY)
        channel = Channel(label, -1 if label and words.sign_of(label) < 0 else 1, values)
        if self._channels.setdefault(channel, len(self._channels)) >= MOST_CHANNELS:
            raise InputError(f"{self._origin.name} has more than {MOST_CHANNELS} channels")
        return name, self._channels[channel], unit.scale if unit else 1.0

    def _times(
        self, cells: Cells, faults: columns.Faults
    ) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        timing = self._layout.timing
        parts = [cells[position] for position in timing.start]
        if len(parts) == 1 and not timing.ranged:
            return columns.times(parts[0], timing.order, faults)
        found, which = columns.each_distinct(
            parts,
            lambda *c: fields.parse_time(timing.stamp([*c]), timing.order),
            (0, False),
            faults,
        )
        time, local = np.array(found, np.int64)[which].T
        return time.copy(), local.astype(np.bool_)

    def _lengths(self, cells: Cells, local: NDArray[np.bool_]) -> NDArray[np.int32]:
        timing, usual, cut = (
            self._layout.timing,
            self._layout.length,
            len(self._layout.timing.start),
        )
        parts, which = columns.distinct([cells[p] for p in timing.start + timing.end], len(local))
        seconds = np.array([timing.length(list(p[:cut]), list(p[cut:])) for p in parts])[which]
        clocks_changed = local & np.isin((seconds - usual) % 86_400, (3600, 82_800))
        doubtful = clocks_changed | (seconds <= 0) | (seconds > 86_400)
        return np.where(doubtful, usual, seconds).astype(np.int32)

    def _values(self, cells: Cells, faults: columns.Faults) -> NDArray[np.float64]:
        mark, width, found = self._layout.mark, len(self._layout.series), []

        def parse(cell: str) -> float:
            return fields.parse_value(decimals.with_point(fields.unwrapped(cell), mark))

        for index, series in enumerate(self._layout.series):
            own: columns.Faults = {}
            if mark == ".":
                found.append(columns.numbers(cells[series.position], parse, LARGEST_VALUE, own))
            else:
                values, which = columns.each_distinct([cells[series.position]], parse, 0.0, own)
                found.append(np.array(values)[which])
            for row, fault in own.items():
                faults.setdefault(row * width + index, fault)
        return found[0] if width == 1 else np.stack(found, axis=1).ravel()

    def _extras(
        self, cells: Cells, count: int, faults: columns.Faults
    ) -> tuple[NDArray[np.bool_], NDArray[np.float32]]:
        layout = self._layout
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
