"""Readings from files and standard input, in whichever format their content shows."""

import os
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby

from metercast.stream.common.readings import Readings
from metercast.stream.inputs.detection import read_samples
from metercast.stream.inputs.normalise.names import with_plain_names
from metercast.stream.inputs.normalise.ordering import read_in_order
from metercast.stream.inputs.parsing.chunks import unreadable
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.samples import Samples
from metercast.stream.inputs.parsing.table_source import TableSource, is_whole
from metercast.stream.inputs.standards.nem12_days import combine_days


def read_files(
    sources: Sequence[str],
    options: ReadOptions,
    progress: Callable[[float], None] | None = None,
    on_rework: Callable[[], None] = lambda: None,
    *,
    on_samples: Callable[[Samples], None] | None = None,
    totals: dict[str, bytes] | None = None,
    stored_names: Container[str] = (),
) -> Iterator[Readings]:
    """Batches of energy per interval, each meter's in time order; `-` is standard input.

    A quiet pipe gives an empty batch every 0.2 s. A damaged file raises `InputError` after the
    batches that precede the damage.

    `progress` gets the fraction of the files' rows delivered. `on_rework` is called first if the
    readings are not the files' rows one by one. `on_samples` gets each batch as it is parsed,
    before its readings come. `totals` carries registers over from earlier files and is brought up
    to date, and `stored_names` are the meters that those files had.
    """

    def read(group: Sequence[str]) -> Iterator[Samples]:
        each = (read_samples(source, options, lambda count: None) for source in group)
        for samples in combine_days(chain.from_iterable(each)):
            if on_samples:
                on_samples(samples)
            rows = with_plain_names(samples.rows, stored_names)
            yield samples if rows is samples.rows else replace(samples, rows=rows)

    for source in sources:
        size_of(source)  # a missing file is refused before any other is read
    groups = ((whole, read(list(group))) for whole, group in groupby(sources, is_whole))
    yield from read_in_order(groups, options, progress or (lambda done: None), on_rework, totals)


def size_of(source: str) -> int:
    """The bytes of a file, or 0 for a pipe or a table in memory."""
    try:
        return 0 if source == "-" or isinstance(source, TableSource) else os.stat(source).st_size
    except OSError as error:
        raise unreadable(source, error) from None
