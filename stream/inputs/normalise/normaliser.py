"""Converts batches of samples to batches of readings, for files, pipes and topics alike."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from itertools import repeat

import msgspec
import numpy as np

from metercast.stream.common.readings import Origin, Readings, Reason, Reject
from metercast.stream.inputs.normalise.meter_stream import MeterStream, SeriesKind
from metercast.stream.inputs.normalise.sample_rows import SampleRow, Span
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Values
from metercast.stream.inputs.parsing.samples import Channel, Samples

_DECIMALS = 9  # of a kWh; a difference of two totals has only noise beyond them
_CHANGE_COLUMNS = ("last_changed", "last_updated")


def is_plain(samples: Samples) -> bool:
    """Whether the rows are energy per interval, stamped with its start."""
    first, *others = samples.channels
    single = not others and first.sign == 1 and first.values == Values.ENERGY
    return single and samples.stamps == Stamps.START


def is_on_change(samples: Samples) -> bool:
    """Whether the time column's name says that a row is written only when the value moves."""
    return any(name in samples.detected.lower() for name in _CHANGE_COLUMNS)


def as_samples(messages: Readings, options: ReadOptions) -> Samples:
    """Messages do not state whether they hold energy, power or totals, so the options decide."""
    channel = Channel(values=options.values or Values.ENERGY)
    return Samples(messages, (channel,), stamps=options.stamps or Stamps.START)


class Normaliser:
    """Keeps the state of every meter, so that the result does not depend on the batching."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._meters: dict[str, MeterStream] = {}
        self._origins: dict[Origin, int] = {}
        self._known: list[Origin] = []
        self._spans: list[tuple[str, Span]] = []
        self._rejects: list[Reject] = []

    def take(
        self, samples: Samples, quick: Collection[str] | None = None, channels: int = 1
    ) -> Readings:
        """Return the readings that these samples complete.

        `channels` is the number of channels in the whole input. Plain energy is returned as it
        is, except for the `quick` meters, whose rows are shorter than an interval and are summed.
        On a pipe those meters are not known in advance, and `--values energy` examines them all.
        """
        rows, options, plain = samples.rows, self._options, is_plain(samples) and channels == 1
        if quick is None and options.values == Values.ENERGY:
            plain = False
        if not len(rows) or (plain and (not quick or not any(n in quick for n in rows.names))):
            return rows
        if rows.origin not in self._origins:
            self._origins[rows.origin] = len(self._known)
            self._known.append(rows.origin)
        source, on_change = self._origins[rows.origin], is_on_change(samples)
        keys = [("-" if each.sign < 0 else "+") + each.name for each in samples.channels]
        kinds = [
            SeriesKind(each.values, samples.stamps, on_change, options.interval, options.zone)
            for each in samples.channels
        ]
        refusers = [partial(self._refuse, name) for name in rows.names]
        columns = (rows.meter, rows.time, rows.value, rows.censored, rows.temperature, rows.place)
        extras = (samples.channel, samples.seconds)
        for index, time, value, censored, degrees, place, channel, seconds in zip(
            *(column.tolist() for column in columns),
            *(repeat(0) if extra is None else extra.tolist() for extra in extras),
            strict=False,
        ):
            name = rows.names[index]
            row = SampleRow(time, {keys[channel]: value}, seconds, censored, degrees, source, place)
            if plain and name not in (quick or ()):
                self._spans.append((name, (time, value, row)))
                continue
            meter = self._meters.get(name)
            if meter is None or meter.kind != kinds[channel]:
                self._finish(name)
                meter = self._meters[name] = MeterStream(kinds[channel])
            for span in meter.push(row, max(len(keys), channels), refusers[index]):
                self._spans.append((name, span))
        readings = self._collect(rows.origin)
        return replace(readings, rejects=rows.rejects + readings.rejects)

    def finish(self) -> Iterator[Readings]:
        """The readings that were still waiting for later rows when the input ended."""
        for name in list(self._meters):
            self._finish(name)
        if self._spans or self._rejects:
            yield self._collect(self._known[-1])

    def save(self) -> bytes:
        return msgspec.msgpack.encode((self._known, self._meters))

    def load(self, saved: bytes) -> None:
        shape = tuple[list[Origin], dict[str, MeterStream]]
        self._known, self._meters = msgspec.msgpack.decode(saved, type=shape)
        self._origins = {origin: index for index, origin in enumerate(self._known)}

    def forget(self, name: str) -> None:
        self._meters.pop(name, None)

    def _finish(self, name: str) -> None:
        if meter := self._meters.pop(name, None):
            self._spans += [(name, span) for span in meter.finish(partial(self._refuse, name))]

    def _refuse(self, name: str, row: SampleRow, reason: Reason, why: str) -> None:
        origin = self._known[row.source]
        self._rejects.append(refusal(origin, row.place, reason, name, row.time, row.net, why))

    def _collect(self, origin: Origin) -> Readings:
        spans, rejects, self._spans, self._rejects = self._spans, self._rejects, [], []
        names: dict[str, int] = {}
        meters = [names.setdefault(name, len(names)) for name, _ in spans]
        rows = [span[2] for _, span in spans]
        return Readings(
            origin,
            list(names),
            np.array(meters, np.int32),
            np.array([span[0] for _, span in spans], np.int64),
            np.array([round(span[1], _DECIMALS) + 0.0 for _, span in spans], np.float64),
            np.array([row.censored for row in rows], np.bool_),
            np.array([row.temperature for row in rows], np.float32),
            np.array([row.place for row in rows], np.int64),
            rejects,
        )


def refusal(
    origin: Origin, place: int, reason: Reason, meter: str, time: int, value: float, why: str
) -> Reject:
    """A reject for a row whose text is no longer at hand. It shows the row as it was parsed."""
    stamp = f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%SZ}"
    raw = msgspec.json.encode({"meter": meter, "timestamp": stamp, "value": value})
    return Reject(origin, place, reason, f"meter {meter!r} at {stamp} {why}", raw)
