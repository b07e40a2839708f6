"""What the marks of a message say about how to read it."""

from collections.abc import Container, Iterator
from itertools import groupby

from metercast.stream.common.readings import Origin, Readings
from metercast.stream.inputs.messages.json_objects import decode_messages
from metercast.stream.inputs.normalise.names import with_plain_names
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Unit
from metercast.stream.kafka.clients.interface import LEARN, PLAIN, UNCONVERTED, Messages


def by_mark(messages: Messages) -> Iterator[tuple[bytes, Messages]]:
    """Each run of messages with the same marks."""
    start = 0
    for mark, run in groupby(messages.marks):
        yield mark or b"", messages.part(start, start := start + len(list(run)))


def is_history(mark: bytes) -> bool:
    return LEARN in mark.split(b",")


def is_plain(mark: bytes, options: ReadOptions) -> bool:
    """Whether to read the message with `read_plain`, in place of the options and the normaliser.

    Unconverted values are plain to a reader that would not convert them either, whichever fields
    its options name.
    """
    words = mark.split(b",")
    return PLAIN in words or (UNCONVERTED in words and not _converts(options))


def read_plain(messages: Messages, stored_names: Container[str] = ()) -> Readings:
    """Read kWh per interval, stamped with its start, from JSON with the default fields."""
    origin = Origin(str(messages.partition), "offset")
    rows = decode_messages(origin, messages.values, messages.offsets, "UTC")
    return with_plain_names(rows, stored_names)


def _converts(options: ReadOptions) -> bool:
    given = (options.values, options.factor, options.missing_value, options.meter_name)
    return any(given) or options.unit not in (None, Unit.KWH) or options.stamps == Stamps.END
