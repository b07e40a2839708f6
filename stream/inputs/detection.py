"""One file or pipe as samples, in whichever format its content shows."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import chain

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin
from metercast.stream.inputs import standards
from metercast.stream.inputs.messages import json_document
from metercast.stream.inputs.messages.json_lines import read_json_lines
from metercast.stream.inputs.parsing.chunks import CHUNK, Ahead, label
from metercast.stream.inputs.parsing.first_line import has_content, open_text
from metercast.stream.inputs.parsing.lines import Block, read_blocks
from metercast.stream.inputs.parsing.parsed_rows import no_readings
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.samples import Samples
from metercast.stream.inputs.parsing.table_source import TableSource, is_whole
from metercast.stream.inputs.tables.containers import read_text_chunks
from metercast.stream.inputs.tables.reader import read_table
from metercast.stream.inputs.tables.typed_table import plain_titles, read_typed_table

_HEAD = 4096  # bytes that show a format


def read_samples(
    source: str, options: ReadOptions, on_read: Callable[[int], None]
) -> Iterator[Samples]:
    """The rows of one source, with what it says that they mean."""
    origin, live = Origin(label(source)), not is_whole(source)
    if isinstance(source, TableSource):
        origin = Origin(str(source), "row")
        if titles := plain_titles(source.table, options):
            yield from read_typed_table(source.table, titles, origin, options)
            return
    ahead = Ahead(read_text_chunks(source, origin.name, options, on_read))
    head = b""
    for chunk in ahead:
        head += chunk
        if len(head) >= _HEAD or (live and b"\n" in head.lstrip()):
            break
        if not chunk:
            yield Samples(no_readings(origin))
    if json_document.starts_as_json(head):
        head = _with_first_lines(head, ahead, origin.name)
        if options.json_path or json_document.is_document(head):
            yield from _read_document(chain([head], ahead.rest()), origin, options)
            return
    chunks = chain([head], ahead.rest())
    if reader := standards.recognise(head):
        yield from reader(chunks, origin, options)
        return
    blocks = read_blocks(chunks, origin.name)
    if isinstance(source, TableSource):  # its header is not a row
        blocks = (Block(block.first - 1, block.data) for block in blocks)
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
        yield from read_json_lines(blocks, origin, options, live)
    else:
        yield from read_table(blocks, origin, options, live)


def _with_first_lines(head: bytes, chunks: Iterable[bytes], name: str) -> bytes:
    """The head, read on to the end of its first line, which can be a whole JSON document."""
    held = bytearray(head)
    if b"\n" not in head.lstrip() and b"\r" not in head.lstrip():
        for chunk in chunks:
            held += chunk
            json_document.check_size(len(held), name)
            if b"\n" in chunk:
                break
    return bytes(held)


def _read_document(
    chunks: Iterator[bytes], origin: Origin, options: ReadOptions
) -> Iterator[Samples]:
    """Places in messages are the numbers of the document's rows."""
    data = bytearray()
    for chunk in chunks:
        data += chunk
        json_document.check_size(len(data), origin.name)
        if not chunk:
            yield Samples(no_readings(origin))
    text = json_document.document_as_csv(bytes(data), options.json_path, origin.name)
    pieces = (text[start : start + CHUNK] for start in range(0, len(text), CHUNK))
    blocks = (Block(b.first - 1, b.data) for b in read_blocks(pieces, origin.name))
    options = replace(options, delimiter=",", skip_lines=0, no_header=False)
    for samples in read_table(blocks, Origin(origin.name, "row"), options, live=False):
        yield replace(samples, detected=samples.detected.replace("table", "JSON document", 1))


def _read_ahead(blocks: Iterator[Block]) -> Iterator[Block]:
    """Unpack the next block on another core. Not for pipes, where it would hold a line back."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            coming = pool.submit(next, blocks, None)
            yield block
