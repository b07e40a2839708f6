"""Reads a file of one or more tables: looks at the top of each, then decodes it block by block."""

from collections.abc import Generator, Iterator
from dataclasses import replace

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin
from metercast.stream.inputs.parsing.lines import Block
from metercast.stream.inputs.parsing.parsed_rows import no_readings
from metercast.stream.inputs.parsing.question import Question, flag
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.samples import Samples
from metercast.stream.inputs.tables.block_queue import BlockQueue, HeaderFinder, LaterHeader, cut
from metercast.stream.inputs.tables.channel_signs import BY_FLAG
from metercast.stream.inputs.tables.decoder import SplitBlock, TableDecoder
from metercast.stream.inputs.tables.header import NoHeader
from metercast.stream.inputs.tables.row_labels import flagged
from metercast.stream.inputs.tables.sections import TableOverlap, names_tables, table_label
from metercast.stream.inputs.tables.table_top import TableTop
from metercast.stream.inputs.tables.value_columns import NoReadings


def read_table(
    blocks: Iterator[Block], origin: Origin, options: ReadOptions, live: bool
) -> Iterator[Samples]:
    """A `live` source is decoded as soon as its rows leave no doubt."""
    return _TableReader(BlockQueue(blocks), origin, options, live).read()


class _TableReader:
    _decoder: TableDecoder
    _finder: HeaderFinder

    def __init__(self, queue: BlockQueue, origin: Origin, options: ReadOptions, live: bool) -> None:
        self._queue, self._origin, self._options, self._live = queue, origin, options, live
        self._overlap = TableOverlap(origin.name)
        self._number = 1  # of the current table
        self._is_skipping = False  # the current table is left out
        self._accounts: set[tuple[str, ...]] = set()
        self._account: tuple[str, ...] = ()  # which the next samples will carry
        self._rows = 0

    def read(self) -> Iterator[Samples]:
        yield from self._start_table(TableTop(self._origin, self._options, self._live, 1, None))
        held = None  # lines that are not rows, and could be above a header in the next block
        for block in self._queue:
            if not block.data:
                yield self._decode(self._decoder.split(held)) if held else self._nothing()
                held = None
                continue
            split = self._decoder.split(
                Block(held.first, held.data + block.data) if held else block
            )
            headers, tail = self._finder.find(split)
            held = None
            if len(headers) > 1 or (headers and headers[0].start):
                self._queue.put_back(cut(split, 0, *(header.start for header in headers)))
            elif headers:
                yield from self._next_table(split, headers[0])
            elif tail < len(split.whole):
                rows, held = cut(split, 0, tail)
                if rows.data:
                    yield self._decode(self._decoder.split(rows))
            else:
                yield self._decode(split)
        if held or self._account:
            yield self._decode(self._decoder.split(held)) if held else self._nothing()
        self._queue.close()
        self._decoder.finish()
        self._overlap.check()
        if not self._rows:
            raise InputError(f"{self._origin.name} has a header and no rows; export it again")

    def _start_table(self, top: TableTop) -> Generator[Samples, None, None]:
        layout = yield from top.find_layout(self._queue)
        self._decoder = TableDecoder(self._origin, layout, self._options, self._live)
        self._finder, self._is_skipping = HeaderFinder(layout.header), False
        self._tell(layout.account())

    def _next_table(self, split: SplitBlock, header: LaterHeader) -> Iterator[Samples]:
        """The block starts with the lines above a header, and has no other."""
        options, earlier = self._options, self._decoder.layout
        above, line = list(map(split.line, range(header.line))), split.line(header.line)
        self._number += 1
        label = table_label(self._number)
        is_ignored = flagged(label, options) == BY_FLAG
        if is_ignored or (
            not names_tables(options) and earlier.header.comes_again(above, line, options.zone)
        ):
            self._is_skipping = is_ignored
            self._tell((f"{label}: {BY_FLAG}",) * is_ignored)
            self._queue.put_back(cut(split, header.line + 1))
            return
        self._decoder.finish()
        self._queue.put_back([split.block])
        later = replace(options, skip_lines=None)
        try:
            yield from self._start_table(
                TableTop(self._origin, later, self._live, self._number, earlier)
            )
        except (NoHeader, NoReadings) as error:
            self._is_skipping = isinstance(error, NoReadings)
            self._tell(
                (f"{label} is left out: {str(error).partition('. Name')[0]}",) * self._is_skipping
            )
            self._drop_lines(header.line + 1)
            if not self._is_skipping:  # it was no header after all
                self._number -= 1
                yield self._decode(self._decoder.split(cut(split, 0, header.line + 1)[0]))
        except Question as error:
            raise Question(
                f"{error}. This is about the table from line {split.block.first + header.line}, "
                f"which {flag('ignore-label', label)} leaves out"
            ) from None

    def _drop_lines(self, count: int) -> None:
        if block := self._queue.pop():
            self._queue.put_back([Block(block.first + count, block.data.split(b"\n", count)[-1])])

    def _tell(self, account: tuple[str, ...]) -> None:
        """Tables that differ only in the lines above them are accounted for once."""
        columns = tuple(line for line in account if not line.startswith("above the header"))
        if columns not in self._accounts:
            self._accounts.add(columns)
            self._account += account

    def _nothing(self) -> Samples:
        account, self._account = self._account, ()
        return Samples(no_readings(self._origin), account=account)

    def _decode(self, split: SplitBlock) -> Samples:
        if self._is_skipping:
            return self._nothing()
        samples, account, self._account = self._decoder.decode(split), self._account, ()
        self._rows += len(samples.rows) + len(samples.rows.rejects)
        if not self._decoder.layout.is_plain:  # under the plain header, the later row wins
            self._overlap.add(self._number, samples)
        return replace(samples, account=account)
