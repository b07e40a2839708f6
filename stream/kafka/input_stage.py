"""Turns a topic's messages into readings, with state that can be stored, moved and evicted."""

from collections.abc import Container, Iterator
from typing import Any

import msgspec

from metercast.stream.common.readings import Origin, Readings, Reject
from metercast.stream.inputs.messages.json_objects import decode_messages
from metercast.stream.inputs.messages.wire_format import TopicDecoder
from metercast.stream.inputs.normalise.meter_stream import MeterStream
from metercast.stream.inputs.normalise.names import with_plain_names
from metercast.stream.inputs.normalise.normaliser import Normaliser, as_samples
from metercast.stream.inputs.parsing.local_clock import LocalClock, RepeatedHour
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.kafka.clients.interface import Messages
from metercast.stream.kafka.marks import by_mark, is_plain

_StoredHour = tuple[bool, int, bool, list[int]]


class MeterInput(msgspec.Struct, omit_defaults=True):
    """All that the input stage knows of one meter."""

    stream: MeterStream | None = None
    last_stamp: int | None = None  # as a local time, if its stamps have no offset
    repeated_hour: _StoredHour | None = None


class InputStage:
    """A worker stores its state in the partition's head, and not with each meter's model.

    Evictions depend on the readings that it gives, so a replay needs it for all meters at once.
    """

    def __init__(self, options: ReadOptions, meters: Container[str] = ()) -> None:
        """`meters` are those of the engine, whose spelling is kept."""
        self.decoder, self.decoded = TopicDecoder(options), 0  # rows found in the messages so far
        self._options, self._meters = options, meters
        self._clock, self._normaliser = LocalClock(options.zone), Normaliser(options)

    def read(self, messages: Messages, mark: bytes) -> Readings:
        """The readings of messages that all have this mark."""
        rows = self._decode(messages, mark, self._clock)
        self.decoded += len(rows)
        if is_plain(mark, self._options):
            return rows
        return self._normaliser.take(as_samples(rows, self._options, self._meters))

    def read_all(self, messages: Messages) -> list[Readings]:
        return [self.read(part, mark) for mark, part in by_mark(messages)]

    def peek(self, messages: Messages) -> Iterator[Readings]:
        """The rows of the messages as they stand. No state changes."""
        for mark, part in by_mark(messages):
            rows = self._decode(part, mark, LocalClock(self._options.zone))
            yield with_plain_names(rows, self._meters)

    def finish(self) -> Iterator[Readings]:
        return self._normaliser.finish()

    def save(self) -> dict[str, Any]:
        repeats = {name: _stored(hour) for name, hour in self._clock.repeats.items()}
        clock = {"last": self._clock.last, "repeats": repeats}
        return {"clock": clock, "normaliser": self._normaliser.save()}

    def load(self, saved: dict[str, Any]) -> None:
        self._clock.last = dict(saved["clock"]["last"])
        repeats = saved["clock"]["repeats"]
        self._clock.repeats = {name: _restored(hour) for name, hour in repeats.items()}
        if saved["normaliser"]:
            self._normaliser.load(saved["normaliser"])

    def of(self, name: str) -> MeterInput:
        hour = self._clock.repeats.get(name)
        stream = self._normaliser.streams.get(name)
        return MeterInput(stream, self._clock.last.get(name), _stored(hour) if hour else None)

    def put(self, name: str, known: MeterInput) -> None:
        """Replace what is known of a meter. An empty value forgets it."""
        hour = known.repeated_hour and _restored(known.repeated_hour)
        places: list[tuple[dict[str, Any], Any]] = [
            (self._normaliser.streams, known.stream),
            (self._clock.last, known.last_stamp),
            (self._clock.repeats, hour),
        ]
        for by_meter, value in places:
            if value is None:
                by_meter.pop(name, None)
            else:
                by_meter[name] = value

    def evict(self, horizon: int, origin: Origin) -> list[Reject]:
        """Forget the meters that the engine lacks, unless they have had a row since `horizon`."""
        streams, rejects = self._normaliser.streams, []
        known = streams.keys() | self._clock.last.keys()
        for name in sorted(name for name in known if name not in self._meters):
            if name not in streams or streams[name].newest < horizon:
                rejects += self._normaliser.unused_rows(name, origin)
                self.put(name, MeterInput())
        return rejects

    def _decode(self, messages: Messages, mark: bytes, clock: LocalClock) -> Readings:
        origin = Origin(str(messages.partition), "offset")
        values, offsets = messages.values, messages.offsets
        if is_plain(mark, self._options):
            return with_plain_names(decode_messages(origin, values, offsets, "UTC"), self._meters)
        return self.decoder.decode(origin, messages.keys, values, offsets, clock)


def _stored(hour: RepeatedHour) -> _StoredHour:
    return hour.newest_first, hour.last, hour.turned, sorted(hour.seen)


def _restored(stored: _StoredHour) -> RepeatedHour:
    newest_first, last, turned, seen = stored
    return RepeatedHour(newest_first, last, turned, set(seen))
