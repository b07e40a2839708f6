"""Works out the net load of each NEM12 day from the latest version of each of its channels.

The channels and versions of a day may be anywhere in a file, or in several files. The reader
therefore hands on the days of a file as they are, and `combine_days` adds them up at the end.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin, Reason
from metercast.stream.inputs.parsing.fields import Fault
from metercast.stream.inputs.parsing.read_options import Values
from metercast.stream.inputs.parsing.samples import Channel, Samples
from metercast.stream.inputs.standards.nem12_records import MARKET_TIME, ChannelDay
from metercast.stream.inputs.standards.sample_builder import FULL, SampleBuilder

MeterDay = tuple[str, int]  # the NMI and the start of the day


@dataclass(frozen=True)
class UncombinedDays(Samples):
    """A batch without rows, which carries the days that one source has given."""

    days: list[ChannelDay] = field(default_factory=list)
    builder: SampleBuilder | None = None
    urgent: bool = False  # the source is a pipe that has paused, so the days must not wait


def combine_days(batches: Iterator[Samples]) -> Iterator[Samples]:
    """The same batches, with the days of consecutive NEM12 sources turned into net load."""
    days = _LatestDays()
    try:
        for samples in batches:
            if isinstance(samples, UncombinedDays):
                days.add(samples)
                if samples.urgent:
                    yield from days.release()
                continue
            if len(samples.rows):
                yield from days.release()
            yield samples
    except InputError:
        yield from days.release()
        raise
    yield from days.release()
    days.require_load()


class _LatestDays:
    """The latest version of each channel of each day, until they are released."""

    def __init__(self) -> None:
        self._builders: dict[Origin, SampleBuilder] = {}
        self._held: dict[MeterDay, dict[str, ChannelDay]] = {}
        self._released: dict[tuple[MeterDay, str], int] = {}  # each one's UpdateDateTime
        self._first_incomplete: InputError | None = None
        self._has_load = False

    def add(self, source: UncombinedDays) -> None:
        if source.builder is not None:
            self._builders[source.builder.origin] = source.builder
        for day in source.days:
            key, suffix = (day.channel.meter, day.start), day.channel.suffix
            other = self._held.get(key, {}).get(suffix)
            if 0 < day.updated < (other.updated if other else self._released.get((key, suffix), 0)):
                self._supersede(day)
                continue
            if other:
                self._supersede(other)
            self._held.setdefault(key, {})[suffix] = day

    def release(self) -> Iterator[Samples]:
        """Yield the net load of the days that are held, each meter's in time order."""
        for key in sorted(self._held):
            channels = self._held.pop(key)
            self._released.update({(key, name): day.updated for name, day in channels.items()})
            if len(builder := self._add_up(list(channels.values()))) >= FULL:
                yield builder.take()
        yield from (builder.take() for builder in self._builders.values() if len(builder))

    def require_load(self) -> None:
        """Refuse NEM12 input that gave nothing."""
        if not self._has_load:
            if self._first_incomplete:
                raise self._first_incomplete
            for builder in self._builders.values():
                builder.require_values()

    def _add_up(self, days: list[ChannelDay]) -> SampleBuilder:
        """Add one day's net load to the builder of its first channel's source, and return that."""
        first = days[0]
        builder = self._builders[first.channel.origin]
        for day in days:
            for fault in day.faults:
                self._reject(day, fault)
        required = frozenset.union(*(day.channel.required for day in days))
        if absent := sorted(required - {day.channel.suffix for day in days}):
            self._lacking(days, absent, builder)
            return builder
        seconds = math.lcm(*(day.channel.seconds for day in days))
        is_power = builder.overridden(Channel()).values == Values.POWER
        parts = [_over(seconds, day, is_power) for day in days]
        net = parts[0] if len(parts) == 1 else np.round(np.sum(parts, axis=0), 9) + 0.0
        known = np.flatnonzero(~np.isnan(net))
        for day in days if len(known) < len(net) else ():
            in_gap = np.isnan(net).repeat(seconds // day.channel.seconds)
            if lost := np.count_nonzero(in_gap & ~np.isnan(day.values)):
                detail = f"{lost} of the day's {day.channel.suffix} values are left out, because "
                self._reject(day, Fault(Reason.MISSING_VALUE, detail + "another channel has none"))
        if any(day.channel.seconds != seconds for day in days):
            builder.note("channels summed over the longest of their intervals")
        if len(known):
            times = first.start + known * seconds
            builder.extend(first.place, first.channel.meter, times, seconds, net[known])
            self._has_load = True
        return builder

    def _lacking(self, days: list[ChannelDay], absent: list[str], builder: SampleBuilder) -> None:
        date = f"{datetime.fromtimestamp(days[0].start, MARKET_TIME):%Y-%m-%d}"
        detail = f"{date} has no {' and no '.join(absent)}, which its NMI configuration lists"
        for day in days:
            self._reject(day, Fault(Reason.MISSING_VALUE, detail))
        flags = " ".join(f"--ignore-label {suffix}" for suffix in absent)
        problem = f"{detail}, and no day is complete; export every channel, or give {flags}"
        self._first_incomplete = self._first_incomplete or builder.refusal(days[0].place, problem)

    def _supersede(self, day: ChannelDay) -> None:
        detail = f"this day of {day.channel.suffix} is replaced by a later version"
        self._reject(day, Fault(Reason.DUPLICATE, detail))

    def _reject(self, day: ChannelDay, fault: Fault) -> None:
        self._builders[day.channel.origin].reject(day.place, fault, day.raw or _as_text(day))


def _over(seconds: int, day: ChannelDay, is_power: bool) -> NDArray[np.float64]:
    """A day's values over intervals of `seconds`, which is a multiple of its own."""
    if seconds == day.channel.seconds:
        return day.values
    groups = day.values.reshape(-1, seconds // day.channel.seconds)
    joined: NDArray[np.float64] = groups.mean(axis=1) if is_power else groups.sum(axis=1)
    return joined


def _as_text(day: ChannelDay) -> bytes:
    """A record whose own text was not kept, as it was parsed."""
    values = ",".join(f"{value + 0.0:.12g}" for value in day.values / day.channel.factor)
    return f"300,{datetime.fromtimestamp(day.start, MARKET_TIME):%Y%m%d},{values}".encode()
