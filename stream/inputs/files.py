"""Readings from files and standard input, in whichever format their content shows."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from metercast.stream.common.readings import Readings
from metercast.stream.inputs.detection import read_samples
from metercast.stream.inputs.normalise.ordering import understand
from metercast.stream.inputs.parsing.chunks import unreadable
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.table_source import TableSource


def read_files(
    sources: Sequence[str],
    options: ReadOptions,
    progress: Callable[[float], None] | None = None,
    on_rework: Callable[[], None] = lambda: None,
) -> Iterator[Readings]:
    """Batches of energy per interval, each meter's in time order; `-` is standard input.

    A quiet pipe gives an empty batch every 0.2 s. `progress` gets the fraction of the files' rows
    delivered. `on_rework` is called first if the readings are not the files' rows one by one. An
    unusable file raises `InputError`, after the batches that precede the damage.
    """
    for source in sources:
        _size(source)  # a missing file is refused before any other is read
    read = partial(read_samples, options=options, on_read=lambda count: None)
    yield from understand(sources, read, options, progress or (lambda fraction: None), on_rework)


def _size(source: str) -> int:
    try:
        return 0 if source == "-" or isinstance(source, TableSource) else os.stat(source).st_size
    except OSError as error:
        raise unreadable(source, error) from None
