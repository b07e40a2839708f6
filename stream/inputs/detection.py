"""One file or pipe as samples, in whichever format its content shows."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin
from metercast.stream.inputs import standards
from metercast.stream.inputs.messages.json_lines import read_json_lines
from metercast.stream.inputs.parsing.chunks import Ahead, label, read_chunks
from metercast.stream.inputs.parsing.first_line import has_content, open_text
from metercast.stream.inputs.parsing.lines import Block, read_blocks
from metercast.stream.inputs.parsing.parsed_rows import no_readings
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.samples import Samples
from metercast.stream.inputs.tables.containers import as_text_chunks
from metercast.stream.inputs.tables.reader import read_table

_HEAD = 4096  # bytes that show a format


def read_samples(
    source: str, options: ReadOptions, on_read: Callable[[int], None]
) -> Iterator[Samples]:
    """The rows of one source, with what it says that they mean."""
    origin = Origin(label(source))
    live = source == "-" or not os.path.isfile(source)
    ahead = Ahead(as_text_chunks(read_chunks(source, on_read), origin.name))
    head = b""
    for chunk in ahead:
        head += chunk
        if len(head) >= _HEAD or (live and b"\n" in head.lstrip()):
            break
        if not chunk:
            yield Samples(no_readings(origin))
    chunks = chain([head], ahead.rest())
    if reader := standards.recognise(head):
        yield from reader(chunks, origin, options)
        return
    blocks = read_blocks(chunks, origin.name)
    blocks = blocks if live else _read_ahead(blocks)
    for block in blocks:
        if has_content(block):
            break
        yield Samples(no_readings(origin))
    else:
        raise InputError(f"{origin.name} is empty; give rows of meter,timestamp,value")
    first_line = open_text(block, origin.name)
    blocks = chain([block], blocks)
    if first_line.is_json:
        yield from read_json_lines(first_line.line, blocks, origin, options)
    else:
        yield from read_table(blocks, origin, options, live)


def _read_ahead(blocks: Iterator[Block]) -> Iterator[Block]:
    """Unpack the next block on another core. Not for pipes, where it would hold a line back."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            coming = pool.submit(next, blocks, None)
            yield block
