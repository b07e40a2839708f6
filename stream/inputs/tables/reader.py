"""Reads a table of readings: looks at its top, then decodes it block by block."""

from collections.abc import Generator, Iterable, Iterator
from itertools import chain

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin
from metercast.stream.inputs.parsing.chunks import Ahead
from metercast.stream.inputs.parsing.lines import Block
from metercast.stream.inputs.parsing.parsed_rows import no_readings
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.samples import Samples
from metercast.stream.inputs.tables.decoder import TableDecoder
from metercast.stream.inputs.tables.sections import check_sections
from metercast.stream.inputs.tables.sheet import Undecided, find_sheet
from metercast.stream.inputs.tables.table_layout import TableLayout, find_layout, is_standard

# Lines that are looked at, each number only if the one before left a doubt. They are fixed so
# that the result does not depend on how the bytes arrive.
LOOKS = (1000, 10_000, 300_000)
MOST_HELD = 64 << 20


def read_table(
    blocks: Iterator[Block], origin: Origin, options: ReadOptions, live: bool
) -> Iterator[Samples]:
    """A `live` source is decoded as soon as its rows leave no doubt."""
    ahead = Ahead(blocks)
    layout, body = yield from _survey(ahead, origin, options, live)
    decode = TableDecoder(origin, layout, options)
    rows = 0
    for block in chain([body], ahead.rest()):
        samples = decode(block) if block.data else Samples(no_readings(origin))
        rows += len(samples.rows) + len(samples.rows.rejects)
        yield samples
    if not rows:
        raise InputError(f"{origin.name} has a header and no rows; export it again")


def _survey(
    blocks: Iterable[Block], origin: Origin, options: ReadOptions, live: bool
) -> Generator[Samples, None, tuple[TableLayout, Block]]:
    held = bytearray()
    first, count, tried = -1, 0, 0
    known = {title.strip().lower() for title in options.columns[1:3]}

    def look(size: int, final: bool, standard_only: bool = False) -> tuple[TableLayout, Block]:
        data = bytes(held)
        lines = data[:MOST_HELD].split(b"\n", size)[:-1]
        sheet = find_sheet(lines, origin.name, known)
        if not final and not (sheet.rows and (not standard_only or is_standard(sheet, options))):
            raise Undecided(origin.name)
        layout = find_layout(sheet, options, final)
        if layout.meter is None:
            # Further down may be another section, or another meter in a column unchanged so far.
            steady = any(len(set(sheet.column(p))) == 1 for p in range(len(sheet.titles)))
            if (sheet.above or steady) and not final and not live:
                raise Undecided(origin.name)
            check_sections(sheet, layout)
        start = sum(len(line) + 1 for line in lines[: sheet.skip])
        return layout, Block(first + sheet.skip, data[start:])

    looks = list(LOOKS)
    for block in blocks:
        first = block.first if first < 0 else first
        held += block.data
        count += block.data.count(b"\n")
        while count >= looks[0] or len(held) >= MOST_HELD:
            size = looks.pop(0)
            try:
                return look(size, final=not looks)
            except Undecided:
                if not looks:
                    raise
        # A pipe is looked at when it pauses. The plain header need not wait for that.
        if live and tried < count < LOOKS[0]:
            try:
                return look(count, final=False, standard_only=bool(block.data))
            except Undecided:
                tried = tried if block.data else count
        if not block.data:
            yield Samples(no_readings(origin))
    return look(looks[0], final=True)
