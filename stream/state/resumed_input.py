"""Reads files and pipes in batches, leaving out the rows that the stored state has had.

A position is a count of readings and one of rejects. It rests only on the reader giving the same
rows in the same order, and on a file that has grown giving its old rows first.
"""

import logging
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace

from metercast.stream.common.readings import Readings
from metercast.stream.engine.meters.meter_index import MeterIndex
from metercast.stream.inputs.files import read_files, size_of
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.state.cursor import Cursor, FileRead
from metercast.stream.state.input_identity import recognise
from metercast.stream.state.overlap import select, take_marks

MOST_FILES = 10_000  # remembered; an older one that comes again is treated as overlap

log = logging.getLogger(__name__)


class Inputs:
    """Call `advance` when the engine has taken a batch: only then does the cursor move."""

    def __init__(
        self,
        sources: Sequence[str],
        options: ReadOptions,
        progress: Callable[[float], None] = lambda fraction: None,
    ) -> None:
        self.marks: dict[str, list[int]] = {}  # for the current source
        self.skipped = self.fresh = 0  # readings
        self._sources, self._options, self._progress = sources, options, progress
        self._sizes = [size_of(source) for source in sources]
        self._entry = FileRead(0, "")
        self._readings = self._rejects = 0  # that the current source has delivered

    def batches(self, cursor: Cursor, meter_index: MeterIndex) -> Generator[Readings, None, None]:
        for index, source in enumerate(self._sources):
            if source == "-" or not os.path.isfile(source):
                self._entry, self.marks = FileRead(0, ""), take_marks(meter_index)
                yield from self._read(index, cursor, meter_index)
                continue
            entry, earlier = recognise(source, self._options, cursor.files)
            if entry.done:
                self.skipped += entry.readings
                continue
            self._begin(cursor, meter_index, entry, earlier, source)
            yield from self._read(index, cursor, meter_index, grown=earlier is not entry)
            entry.done, cursor.marks = True, {}
            if not entry.readings:  # so that it is refused again
                cursor.files.pop()

    def advance(self) -> None:
        self._entry.readings = max(self._entry.readings, self._readings)
        self._entry.rejects = max(self._entry.rejects, self._rejects)

    def _begin(
        self,
        cursor: Cursor,
        meter_index: MeterIndex,
        entry: FileRead,
        earlier: FileRead | None,
        name: str,
    ) -> None:
        unfinished = cursor.files[-1] if cursor.files and not cursor.files[-1].done else None
        if not unfinished or unfinished is not earlier:
            cursor.marks = take_marks(meter_index)
            if unfinished:
                log.warning(
                    "warning: an interrupted run had read only %s readings of another file; "
                    "%s goes on without the rest",
                    f"{unfinished.readings:,}",
                    name,
                )
        others = [known for known in cursor.files if known is not entry]
        cursor.files = [*others, entry][-MOST_FILES:]
        self._entry, self.marks = entry, cursor.marks

    def _read(
        self, index: int, cursor: Cursor, meter_index: MeterIndex, grown: bool = False
    ) -> Iterator[Readings]:
        """The cursor's totals change only at the end, so a resumed source starts as before."""

        def progress(fraction: float) -> None:
            self._progress((before + fraction * self._sizes[index]) / (sum(self._sizes) or 1))

        def on_rework() -> None:
            if grown:  # its old readings need not come first, so they are left to the overlap
                self._entry.readings = self._entry.rejects = 0

        before = sum(self._sizes[:index])
        self._readings = self._rejects = 0
        totals = dict(cursor.totals)
        source, names = self._sources[index], set(meter_index.names)
        for batch in read_files(
            [source], self._options, progress, on_rework, totals=totals, stored_names=names
        ):
            old = min(max(self._entry.readings - self._readings, 0), len(batch))
            rejects = batch.rejects[max(self._entry.rejects - self._rejects, 0) :]
            self._readings += len(batch)
            self._rejects += len(batch.rejects)
            self.skipped += old
            self.fresh += len(batch) - old
            yield replace(select(batch, slice(old, None)), rejects=rejects)
        kept = set(meter_index.names) if totals else set()  # evicted meters lose their totals
        cursor.totals = {
            name: total
            for name, total in totals.items()
            if name in kept or total is not cursor.totals.get(name)
        }
