"""Readings from a file with one JSON object a line."""

from collections.abc import Iterator

import msgspec

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin
from metercast.stream.inputs.messages.json_objects import decode_messages
from metercast.stream.inputs.parsing.lines import Block
from metercast.stream.inputs.parsing.local_clock import LocalClock
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Unit, Values
from metercast.stream.inputs.parsing.samples import Channel, Samples
from metercast.stream.inputs.tables.sheet import listing

_FLAGS = ("--meter-column", "--time-column", "--value-column")


def read_json_lines(
    first: bytes, blocks: Iterator[Block], origin: Origin, options: ReadOptions
) -> Iterator[Samples]:
    clock, unit = LocalClock(options.zone), options.unit or Unit.KWH
    channel = Channel(values=options.values or (Values.POWER if unit.is_power else Values.ENERGY))
    usable = 0
    for block in blocks:
        lines = {n: x for n, x in enumerate(block.data.split(b"\n"), block.first) if x.strip()}
        rows = decode_messages(origin, list(lines.values()), list(lines), clock, options)
        usable += len(rows)
        yield Samples(rows, (channel,), None, options.stamps or Stamps.START, None, "JSON lines")
    if not usable:
        _require_keys(first, origin.name, options)


def _require_keys(line: bytes, name: str, options: ReadOptions) -> None:
    try:
        keys = list(msgspec.json.decode(line, type=dict[str, msgspec.Raw]))
    except (msgspec.DecodeError, ValueError, RecursionError):
        raise InputError(f"{name} is not JSON lines; give one object a line") from None
    if missing := {f: c for f, c in zip(_FLAGS, options.columns, strict=False) if c not in keys}:
        raise InputError(
            f"{name} has no column {' or '.join(map(repr, missing.values()))}: its first line has "
            f"{listing(keys) or 'none'}. Name the right one with {' and '.join(missing)}"
        )
