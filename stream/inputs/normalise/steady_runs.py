"""The fast path: converts runs of regular rows with array operations.

The rows of one meter and one time form a stamp. A stamp is regular if it follows the stamp before
it by one interval, has the same channels, and no register in it falls or jumps. `MeterStream` is
the reference: it takes the first stamp of each run row by row. If its state then shows nothing
waiting, the rest of the run is converted here, and the state is moved to the run's end.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common import intervals
from metercast.stream.common.intervals import HOUR
from metercast.stream.common.settings import SHORTEST_INTERVAL
from metercast.stream.inputs.normalise import register_filter
from metercast.stream.inputs.normalise.meter_stream import LONG_INTERVAL, MeterStream, SeriesKind
from metercast.stream.inputs.normalise.span_collector import SpanColumns
from metercast.stream.inputs.parsing.read_options import Stamps, Values
from metercast.stream.inputs.parsing.samples import Samples

MOST_CHANNELS = 62  # one bit of an integer for each
_QUARTER = 900

Integers = NDArray[np.int64]


class SteadyRuns:
    """The stamps of one batch, meter by meter. Arrays of rows are in that order too."""

    def __init__(self, samples: Samples, kind: SeriesKind, keys: list[str], channels: int) -> None:
        rows = samples.rows
        self._samples, self._kind, self._keys, self._channels = samples, kind, keys, channels
        narrow = rows.meter.astype(np.uint16) if len(rows.names) <= 1 << 16 else rows.meter
        self.order = np.argsort(narrow, kind="stable")
        meter, time = rows.meter[self.order], rows.time[self.order]
        self._value = rows.value[self.order]
        self._channel = _in_order(samples.channel, self.order)
        self._exports = np.array([key[0] == "-" for key in keys])[self._channel]

        # Stamp s has the rows from `bounds[s]` up to `bounds[s + 1]`.
        begins = np.append(True, (meter[1:] != meter[:-1]) | (time[1:] != time[:-1]))
        self.bounds = np.append(np.flatnonzero(begins), len(time))
        self._first, self._size = self.bounds[:-1], np.diff(self.bounds)
        self.meter, self._time = meter[self._first], time[self._first]
        self._is_meters_first = np.append(True, self.meter[1:] != self.meter[:-1])
        self._gap = np.diff(self._time, prepend=0)
        self._find_steps(_in_order(samples.seconds, self.order))
        self.regular = self._find_regular()
        self._skipped: list[tuple[int, int]] = []
        self._carried: list[tuple[int, int, float]] = []  # a range of rows, and their rollover

    def runs(self) -> list[tuple[int, int]]:
        """The first and the last stamp of each run. Every stamp is in exactly one."""
        firsts = [*np.flatnonzero(~self.regular).tolist(), len(self.regular)]
        return [(first, following - 1) for first, following in pairwise(firsts)]

    def skip(self, stream: MeterStream, stamp: int, last: int) -> bool:
        """Take over the stamps after `stamp` up to `last`, if the stream is ready for them."""
        rate, step, time = stream.rate, int(self._step[stamp]), int(self._time[stamp])
        if rate.waiting or (rate.last, rate.spacing) != (time, step) or not rate.even:
            return False
        if stream.bin or stream.grid_for(step) or rate.must_see_rows:
            return False
        skip = self._skip_totals if self._kind.values == Values.REGISTER else self._skip_amounts
        if not skip(stream, stamp, last):
            return False
        rate.last = int(self._time[last])
        self._skipped.append((stamp + 1, last + 1))
        return True

    def spans(self) -> SpanColumns:
        """The intervals of the stamps that were skipped."""
        marks = np.zeros(len(self._time) + 1, np.int8)
        starts, stops = np.array(self._skipped, np.int64).reshape(-1, 2).T
        marks[starts], marks[stops] = 1, -1
        stamps = np.flatnonzero(np.cumsum(marks))
        first, size, step = self._first[stamps], self._size[stamps], self._step[stamps]
        rows = self._samples.rows
        spans: SpanColumns = {}
        if self._kind.values == Values.REGISTER:
            spans["time"], amounts = self._point[stamps] - step, self._rises()
        else:
            time, amounts = self._point[stamps], self._value
            spans["time"] = time - step if self._kind.stamps == Stamps.END else time
        signed = np.where(self._exports, -amounts, amounts) if self._exports.any() else amounts
        net = signed[first]
        for offset in range(1, size.max(initial=0)):  # in the order in which `SampleRow.net` adds
            net += np.where(offset < size, signed.take(first + offset, mode="clip"), 0.0)
        spans["value"] = net * step / HOUR if self._kind.values == Values.POWER else net
        final = self.order[first + size - 1]
        censored = rows.censored[self.order] if rows.censored.any() else rows.censored
        spans["censored"] = self._any(censored)[stamps]
        spans["temperature"], spans["place"] = rows.temperature[final], rows.place[final]
        spans["meter"] = self.meter[stamps]
        # A stamp that lacks channels is known to be complete only at its meter's next row.
        lacks = size < self._channels
        spans["cause"] = self.order[first + size - 1 + lacks] if lacks.any() else final
        return spans

    def _any(self, flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """For each stamp, whether one of its rows has the flag."""
        if len(flags) == len(self._first) or not flags.any():
            return flags[self._first]
        return np.diff(np.append(0, np.cumsum(flags))[self.bounds]) > 0

    def _find_steps(self, seconds: Integers) -> None:
        """Guess each meter's interval from three of its gaps. `skip` checks the guess."""
        firsts = np.flatnonzero(self._is_meters_first)
        counts = np.diff(firsts, append=len(self._time))
        probes = np.sort([self._gap[firsts + counts * k // 4] for k in (1, 2, 3)], axis=0)[1]
        stated = seconds[self._first[firsts + counts // 2]].tolist()
        steps = [
            s or intervals.interval_of(g) for s, g in zip(stated, probes.tolist(), strict=True)
        ]
        self._step = np.repeat(steps, counts)
        self._point = self._time.copy()  # each stamp's round time
        self._one_step = np.zeros(len(self._time), np.bool_)
        longest = LONG_INTERVAL - 1 if self._kind.stamps == Stamps.END else max(steps)
        rule = (
            intervals.round_time if self._kind.values == Values.REGISTER else intervals.first_point
        )
        distinct = set(steps)
        for step in (step for step in distinct if SHORTEST_INTERVAL <= step <= longest):
            own = self._step == step if len(distinct) > 1 else slice(None)
            self._one_step[own] = np.abs(self._gap[own] - step) <= intervals.tolerance(step)
            self._point[own] += _roundings(rule, step)[self._time[own] % _QUARTER]
        if seconds.any():
            own_seconds = np.repeat(seconds[self._first], self._size)
            misfit = (seconds != own_seconds) | (seconds != np.repeat(self._step, self._size))
            self._one_step &= ~self._any(misfit)

    def _find_regular(self) -> NDArray[np.bool_]:
        regular = self._one_step & ~self._is_meters_first
        if len(self._first) < len(self._value):  # no channel may come twice
            bits = np.left_shift(1, self._channel)
            added = np.add.reduceat(bits, self._first)
            regular &= added == np.bitwise_or.reduceat(bits, self._first)
        if self._channels > 1:  # a meter's last stamp may get more rows in the next batch
            regular &= ~np.roll(self._is_meters_first, -1) | (self._size == self._channels)
        if self._kind.values == Values.REGISTER:
            return regular & self._are_ordinary_totals()
        self._has_import, self._has_export = self._any(~self._exports), self._any(self._exports)
        regular &= ~self._has_export | (self._step <= HOUR)
        for present in (self._has_import, self._has_export):
            regular &= present == np.roll(present, 1)
        return regular

    def _are_ordinary_totals(self) -> NDArray[np.bool_]:
        """Which stamps have the registers of the stamp before, each risen at a usual power."""
        self._before = np.maximum(
            np.arange(len(self._value)) - np.repeat(self._size, self._size), 0
        )
        seconds = np.maximum(np.repeat(self._gap, self._size), register_filter.SHORTEST_RISE)
        self._power = (self._value - self._value[self._before]) * HOUR / seconds
        # The power before is no more than the highest so far, so this limit is on the safe side.
        limit = register_filter.JUMP_FACTOR * self._power[self._before]
        unusual = (self._power < 0) | (self._power > np.maximum(limit, register_filter.ORDINARY_KW))
        unusual |= self._channel != self._channel[self._before]
        on_grid = np.diff(self._point, prepend=0) == self._step
        ordinary: NDArray[np.bool_] = on_grid & (self._size == np.roll(self._size, 1))
        return ordinary & ~self._any(unusual)

    def _skip_amounts(self, stream: MeterStream, stamp: int, last: int) -> bool:
        directions, time = stream.directions, int(self._time[stamp])
        if directions.waiting or directions.imports != self._has_import[stamp]:
            return False
        if not self._has_export[stamp]:
            return not (directions.exporting or directions.expects_export(time))
        if not directions.exporting or directions.export_until != time:
            return False
        directions.export_until = int(self._time[last])
        return True

    def _skip_totals(self, stream: MeterStream, stamp: int, last: int) -> bool:
        first, size, stop = int(self._first[stamp]), int(self._size[stamp]), self.bounds[last + 1]
        if not stream.registers or stream.registers.sums or len(stream.registers.each) != size:
            return False
        rows = range(first, first + size)
        found = [stream.registers.each.get(self._keys[self._channel[row]]) for row in rows]
        registers = [register for register in found if register]
        if len(registers) < size or not all(
            register.is_at(int(self._time[stamp]), int(self._point[stamp]), self._value[row])
            and register.counter.allows(self._power[row + size])
            for row, register in zip(rows, registers, strict=True)
        ):
            return False
        for row, register in zip(rows, registers, strict=True):
            highest = float(self._power[row + size : stop : size].max())
            value = float(self._value[stop - size + row - first])
            register.move_to(int(self._time[last]), int(self._point[last]), value, highest)
            if register.counter.carried:
                self._carried.append((row + size, stop, register.counter.carried))
        return True

    def _rises(self) -> NDArray[np.float64]:
        """Each row's total less the one before, with the arithmetic of `Register`."""
        rises = self._value - self._value[self._before]
        for first, stop, carried in self._carried:
            rows = slice(first, stop, first - self._before[first])
            rises[rows] = (self._value[rows] + carried) - (
                self._value[self._before[rows]] + carried
            )
        return rises


def _in_order(column: NDArray[np.integer] | None, order: NDArray[np.intp]) -> Integers:
    return np.zeros(len(order), np.int64) if column is None else column[order].astype(np.int64)


@lru_cache
def _roundings(rule: Callable[[int, int], int], step: int) -> Integers:
    """How far `rule` moves each second of a quarter of an hour, after which it repeats."""
    return np.array([rule(time, step) - time for time in range(_QUARTER)])
