"""Looks at more and more of a table's lines, until they settle its layout."""

from collections.abc import Generator
from dataclasses import dataclass, replace

from metercast.stream.common.readings import Origin
from metercast.stream.inputs.parsing.lines import Block
from metercast.stream.inputs.parsing.parsed_rows import no_readings
from metercast.stream.inputs.parsing.question import Question, Undecided
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.samples import Samples
from metercast.stream.inputs.tables.block_queue import BlockQueue
from metercast.stream.inputs.tables.channel_signs import SUBTRACT
from metercast.stream.inputs.tables.first_rows import collect_rows
from metercast.stream.inputs.tables.header import find_header
from metercast.stream.inputs.tables.layout_search import find_layout, plain_time_column
from metercast.stream.inputs.tables.preamble import Preamble
from metercast.stream.inputs.tables.row_labels import flagged
from metercast.stream.inputs.tables.sections import table_label
from metercast.stream.inputs.tables.sheet import Sheet
from metercast.stream.inputs.tables.table_layout import TableLayout

# Lines that are looked at, each number only if the one before left a doubt. They are fixed so
# that the result does not depend on how the bytes arrive.
LOOKS = (1000, 10_000, 300_000)
MOST_HELD = 64 << 20


@dataclass
class TableTop:
    origin: Origin
    options: ReadOptions
    live: bool
    number: int  # of the table in its file
    earlier: TableLayout | None  # of the table before it

    def find_layout(self, queue: BlockQueue) -> Generator[Samples, None, TableLayout]:
        """Afterwards the queue starts at the table's first row, or after a question as it did.

        Empty samples are yielded while a live source is quiet.
        """
        held: list[Block] = []
        try:
            layout = yield from self._look(queue, held)
        except Question:
            queue.put_back(held)
            raise
        skip, text = layout.header.size, b"".join(block.data for block in held)
        queue.put_back([Block(held[0].first + skip, text.split(b"\n", skip)[-1])])
        return layout

    def _look(self, queue: BlockQueue, held: list[Block]) -> Generator[Samples, None, TableLayout]:
        looks = list(LOOKS)
        count = size = tried = 0
        for block in queue:
            held += [block] * bool(block.data)
            count, size = count + block.data.count(b"\n"), size + len(block.data)
            while count > looks[0] or size >= MOST_HELD:
                try:
                    return self._layout(held, looks.pop(0), final=not looks)
                except Undecided:
                    if not looks:
                        raise
            # A pipe is looked at when it pauses. The plain header need not wait for that.
            if self.live and tried < count <= LOOKS[0]:
                try:
                    return self._layout(held, count, final=False, only_plain=bool(block.data))
                except Undecided:
                    tried = tried if block.data else count
            if not block.data:
                yield Samples(no_readings(self.origin))
        return self._layout(held, count, final=True, complete=True)

    def _layout(
        self,
        held: list[Block],
        count: int,
        final: bool,
        complete: bool = False,
        only_plain: bool = False,
    ) -> TableLayout:
        name, options = self.origin.name, self.options
        lines = b"".join(block.data for block in held)[:MOST_HELD].split(b"\n", count)[:-1]
        header = find_header(lines, name, options)
        if self.earlier:
            preamble = header.preamble.after(self.earlier.header.preamble)
            header = replace(header, preamble=replace(preamble, caption=header.preamble.caption))
        top = collect_rows(lines, header, options)
        complete = complete or top.next_table is not None
        final = final or complete
        places = [held[0].first + index for index in top.indexes]
        patient = not final and not self.live
        sheet = Sheet(
            name, header.delimiter, top.titles, top.rows, places, complete, final, patient
        )
        if not final and (
            not top.rows or (only_plain and plain_time_column(sheet, options) is None)
        ):
            raise Undecided(name)
        if patient and header.preamble.names_export:  # a later table would show what that means
            raise Undecided(name)
        layout = find_layout(sheet, header, top.least_width, options, self.earlier)
        label = table_label(self.number)
        if treatment := flagged(label, options):
            layout.table, layout.table_label = treatment, label
        elif self._is_export(header.preamble, top.next_table):
            layout.table, layout.table_label = SUBTRACT, header.preamble.caption
        return layout

    def _is_export(self, own: Preamble, following: Preamble | None) -> bool:
        """A line such as "Export" may only say that data was exported, unless others differ."""
        before = self.earlier.header.preamble if self.earlier else None
        if not own.names_export:
            return False
        if self.earlier and before and before.names_export:
            return self.earlier.table == SUBTRACT
        return any(each and each.caption and not each.names_export for each in (before, following))
