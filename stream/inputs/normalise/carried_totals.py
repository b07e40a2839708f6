"""Carries a meter's registers from the end of one file to the start of the next."""

import msgspec

from metercast.stream.inputs.normalise.meter_stream import MeterStream, SeriesKind

_DECODER = msgspec.msgpack.Decoder(MeterStream)


def store(totals: dict[str, bytes], name: str, stream: MeterStream) -> None:
    """Keep a finished stream, unless an earlier file reached a later time."""
    if name not in totals or _DECODER.decode(totals[name]).newest <= stream.newest:
        totals[name] = msgspec.msgpack.encode(stream)


def resume(stored: bytes, kind: SeriesKind, time: int, source: int) -> MeterStream | None:
    """The stream for rows that begin at `time`, or None if the stored one has had that row.

    A file that reaches back into intervals that are complete needs nothing from the file before,
    so it gets a new stream. `source` stands for the earlier file in rejects.
    """
    stream = _DECODER.decode(stored)
    stream.kind = msgspec.structs.replace(stream.kind, daily=kind.daily, stamps=kind.stamps)
    edges = (
        [register.edge for register in stream.registers.each.values()] if stream.registers else []
    )
    if stream.kind != kind or time < min([stream.newest, *filter(None, edges)]):
        return MeterStream(kind)
    for row in stream.rate.waiting:
        row.source = source
    return stream if time > stream.newest else None
