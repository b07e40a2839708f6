"""Converts batches of samples to batches of readings, for files, pipes and topics alike."""

from collections.abc import Collection, Container, Iterator
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from metercast.stream.common.readings import Origin, Readings, Reason, Reject
from metercast.stream.inputs.normalise import carried_totals
from metercast.stream.inputs.normalise.meter_stream import MeterStream, SeriesKind
from metercast.stream.inputs.normalise.names import with_plain_names
from metercast.stream.inputs.normalise.sample_rows import SampleRow
from metercast.stream.inputs.normalise.span_collector import SpanCollector, refusal
from metercast.stream.inputs.normalise.steady_runs import MOST_CHANNELS, SteadyRuns
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Values
from metercast.stream.inputs.parsing.samples import Channel, Samples

__all__ = ["Normaliser", "as_samples", "is_on_change", "is_plain", "refusal"]

FEWEST_FOR_FAST_PATH = 64  # rows in a batch; fewer are quicker one by one
_CHANGE_COLUMNS = ("last_changed", "last_updated")
_EARLIER_FILE = Origin("an earlier file")


def is_plain(samples: Samples) -> bool:
    """Whether the rows are energy per interval, stamped with its start."""
    first, *others = samples.channels
    single = not others and first.sign == 1 and first.values == Values.ENERGY
    return single and samples.stamps == Stamps.START


def is_on_change(samples: Samples) -> bool:
    """Whether the time column's name says that a row is written only when the value moves."""
    return any(name in samples.detected.lower() for name in _CHANGE_COLUMNS)


def as_samples(
    messages: Readings, options: ReadOptions, stored_names: Container[str] = ()
) -> Samples:
    """Messages do not state whether they hold energy, power or totals, so the options decide."""
    channel = Channel(values=options.values or Values.ENERGY)
    return Samples(
        with_plain_names(messages, stored_names), (channel,), stamps=options.stamps or Stamps.START
    )


class Normaliser:
    """Keeps the state of every meter, so that the result does not depend on the batching.

    `totals` holds the registers' state from earlier files, by meter. `finish` updates it.
    """

    def __init__(self, options: ReadOptions, totals: dict[str, bytes] | None = None) -> None:
        self._options, self._totals = options, totals
        self.streams: dict[str, MeterStream] = {}
        self._origins: dict[Origin, int] = {}
        self._known: list[Origin] = []

    def take(
        self,
        samples: Samples,
        quick: Collection[str] | None = None,
        channels: int = 1,
        daily: bool = False,
    ) -> Readings:
        """Return the readings that these samples complete.

        `channels` is the number of channels in the whole input. Plain energy is returned as it
        is, except for the `quick` meters, whose rows are shorter than an interval and are summed.
        On a pipe those meters are not known in advance, and `--values energy` examines them all.
        `daily` says that registers start again from zero at local midnight.
        """
        rows, options, plain = samples.rows, self._options, is_plain(samples) and channels == 1
        if quick is None and options.values == Values.ENERGY:
            plain = False
        if not len(rows) or (plain and (not quick or not any(n in quick for n in rows.names))):
            return rows
        on_change = is_on_change(samples)
        kinds = [
            SeriesKind(c.values, samples.stamps, on_change, options.interval, options.zone, daily)
            for c in samples.channels
        ]
        batch = _SampleBatch(samples, kinds, self._source(rows.origin), channels, self._known)
        if plain:
            is_quick = np.array([name in (quick or ()) for name in rows.names])[rows.meter]
            batch.out.add_unchanged(rows, np.flatnonzero(~is_quick))
            self._push_rows(batch, np.flatnonzero(is_quick))
        elif runs := batch.steady_runs():
            self._push_runs(batch, runs)
        else:
            self._push_rows(batch, np.arange(len(rows)))
        readings = batch.out.readings(rows.origin)
        return replace(readings, rejects=rows.rejects + readings.rejects)

    def finish(self) -> Iterator[Readings]:
        """The readings that were still waiting for later rows when the input ended."""
        names = sorted(self.streams)  # the order of their arrival depends on the batching
        out = SpanCollector(names, self._known)
        for index, name in enumerate(names):
            out.meter = index
            self._finish(name, out)
        if out.has_content:
            yield out.readings(next(o for o in reversed(self._known) if o != _EARLIER_FILE))

    def save(self) -> bytes:
        return msgspec.msgpack.encode((self._known, dict(sorted(self.streams.items()))))

    def load(self, saved: bytes) -> None:
        shape = tuple[list[Origin], dict[str, MeterStream]]
        self._known, self.streams = msgspec.msgpack.decode(saved, type=shape)
        self._origins = {origin: index for index, origin in enumerate(self._known)}

    def unused_rows(self, name: str, origin: Origin) -> list[Reject]:
        """Rejects for a meter's rows that wait for later ones, which will now never come."""
        rows = self.streams[name].rate.waiting if name in self.streams else []
        why = "was waiting for a later row when its meter was evicted"
        return [
            refusal(origin, row.place, Reason.MISSING_VALUE, name, row.time, row.net, why)
            for row in rows
        ]

    def _source(self, origin: Origin) -> int:
        if origin not in self._origins:
            self._origins[origin] = len(self._known)
            self._known.append(origin)
        return self._origins[origin]

    def _push_runs(self, batch: "_SampleBatch", runs: SteadyRuns) -> None:
        """Push the stamps of each run one by one, until the fast path can take the rest."""
        for first, last in runs.runs():
            for stamp in range(first, last + 1):
                stop = runs.bounds[stamp + 1]
                for index in runs.order[runs.bounds[stamp] : stop].tolist():
                    self._push(batch, index, *batch.fields_of(index))
                stream = self.streams.get(batch.out.names[batch.out.meter])
                if stream and stamp < last:
                    batch.out.cause = int(runs.order[stop])  # that row ends this stamp
                    batch.out.add(stream.close_stamp(batch.channels, batch.out.refuse))
                    if runs.skip(stream, stamp, last):
                        break
        batch.out.add_array(runs.spans())

    def _push_rows(self, batch: "_SampleBatch", indices: np.ndarray) -> None:
        columns = (column[indices].tolist() for column in batch.columns)
        for fields in zip(indices.tolist(), *columns, strict=True):
            self._push(batch, *fields)

    def _push(
        self,
        batch: "_SampleBatch",
        index: int,
        meter: int,
        channel: int,
        time: int,
        value: float,
        seconds: int,
        censored: bool,
        temperature: float,
        place: int,
    ) -> None:
        out, kind = batch.out, batch.kinds[channel]
        out.cause, out.meter = index, meter
        name = out.names[meter]
        stream = self.streams.get(name)
        if stream is None or stream.kind != kind:
            self._finish(name, out)
            if (stream := self._start(name, kind, time)) is None:
                return
            self.streams[name] = stream
        values = {batch.keys[channel]: value}
        row = SampleRow(time, values, seconds, censored, temperature, batch.source, place)
        if spans := stream.push(row, batch.channels, out.refuse):
            out.add(spans)

    def _start(self, name: str, kind: SeriesKind, time: int) -> MeterStream | None:
        """The stream for a meter whose rows begin at `time`; None if that row is a repeat."""
        if self._totals and kind.values == Values.REGISTER and name in self._totals:
            source = self._source(_EARLIER_FILE)
            return carried_totals.resume(self._totals[name], kind, time, source)
        return MeterStream(kind)

    def _finish(self, name: str, out: SpanCollector) -> None:
        if stream := self.streams.pop(name, None):
            out.add(stream.finish(out.refuse))
            if self._totals is not None and stream.kind.values == Values.REGISTER:
                carried_totals.store(self._totals, name, stream)


class _SampleBatch:
    """One batch on its way through the normaliser."""

    def __init__(
        self,
        samples: Samples,
        kinds: list[SeriesKind],
        source: int,
        channels: int,
        origins: list[Origin],
    ) -> None:
        rows, zeros = samples.rows, np.zeros(len(samples.rows), np.int16)
        self._samples, self.kinds, self.source = samples, kinds, source
        self.keys = [("-" if each.sign < 0 else "+") + each.name for each in samples.channels]
        self.channels = max(len(self.keys), channels)
        self.out = SpanCollector(rows.names, origins)
        self.columns = (
            *(rows.meter, zeros if samples.channel is None else samples.channel),
            *(rows.time, rows.value, zeros if samples.seconds is None else samples.seconds),
            *(rows.censored, rows.temperature, rows.place),
        )

    def fields_of(self, index: int) -> list[Any]:
        return [column.item(index) for column in self.columns]

    def steady_runs(self) -> SteadyRuns | None:
        """The batch's runs, if enough of it is regular for the fast path to pay."""
        rows = self._samples.rows
        if len(rows) < max(FEWEST_FOR_FAST_PATH, 3 * len(rows.names)):
            return None
        distinct = len(set(self.keys)) == len(self.keys) <= MOST_CHANNELS
        if not distinct or len(set(self.kinds)) > 1:
            return None
        runs = SteadyRuns(self._samples, self.kinds[0], self.keys, self.channels)
        return runs if 3 * np.count_nonzero(runs.regular) > len(runs.regular) else None
