"""Collects the values of a standard format one by one, and hands them on as `Samples`."""

from dataclasses import replace

import numpy as np

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import (
    EARLIEST_TIME,
    LATEST_TIME,
    Origin,
    Readings,
    Reason,
    Reject,
)
from metercast.stream.inputs.parsing.fields import Fault
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Values
from metercast.stream.inputs.parsing.samples import Channel, Samples

FULL = 200_000  # rows

_ROW = np.dtype(
    [
        ("meter", np.int32),
        ("channel", np.int16),
        ("time", np.int64),
        ("seconds", np.int32),
        ("value", np.float64),
        ("place", np.int64),
    ]
)


def check_time(time: int) -> None:
    if not EARLIEST_TIME <= time < LATEST_TIME:
        raise Fault(Reason.BAD_TIMESTAMP, "the year is not from 1971 to 2199")


class SampleBuilder:
    """One source's rows since the last `take`. The user's options override what the file says."""

    def __init__(self, origin: Origin, options: ReadOptions, title: str) -> None:
        self.origin = origin
        self.options = options
        self._notes = {title: None}
        self._channels: dict[Channel, int] = {}
        self._names: dict[str, int] = {}
        self._rows: list[tuple[int, int, int, int, float, int]] = []
        self._rejects: list[Reject] = []
        self._first_reject: Reject | None = None

    def __len__(self) -> int:
        return len(self._rows) + len(self._rejects)

    def note(self, words: str) -> None:
        """Add to what the user is told, once."""
        self._notes[words] = None

    def factor(self, stated: float) -> float:
        """What turns the file's numbers into kWh or kW."""
        if unit := self.options.unit:
            self.note(f"read as {unit} by --unit")
            return unit.factor
        return stated

    def add(
        self, place: int, meter: str, channel: Channel, time: int, seconds: int, value: float
    ) -> None:
        name = self._names.setdefault(meter, len(self._names))
        index = self._channels.setdefault(channel, len(self._channels))
        self._rows.append((name, index, time, seconds, value, place))

    def reject(self, place: int, fault: Fault, raw: bytes = b"") -> None:
        self._rejects.append(Reject(self.origin, place, fault.reason, fault.detail, raw))
        self._first_reject = self._first_reject or self._rejects[-1]

    def refusal(self, place: int, problem: str) -> InputError:
        return InputError(f"{self.origin.at(place)}: {problem}")

    def take(self) -> Samples:
        table = np.array(self._rows, _ROW)
        rows = Readings(
            self.origin,
            list(self._names),
            table["meter"].copy(),
            table["time"].copy(),
            table["value"].copy(),
            np.zeros(len(table), np.bool_),
            np.full(len(table), np.nan, np.float32),
            table["place"].copy(),
            self._rejects,
        )
        self._names, self._rows, self._rejects = {}, [], []
        return Samples(
            rows,
            channels=tuple(map(self._overridden, self._channels)) or (Channel(),),
            channel=table["channel"].copy(),
            stamps=self.options.stamps or Stamps.START,
            seconds=table["seconds"].copy() if table["seconds"].any() else None,
            detected=", ".join(self._notes) if len(table) else "",
        )

    def require_values(self) -> None:
        """At the end of a source: refuse it if it gave nothing."""
        if not self._channels:
            first = self._first_reject
            why = f" ({first.origin.unit} {first.place}: {first.detail})" if first else ""
            raise InputError(f"{self.origin.name} has no usable electricity readings{why}")

    def _overridden(self, channel: Channel) -> Channel:
        unit, values = self.options.unit, channel.values
        if unit and unit.is_power != (values == Values.POWER):
            values = Values.POWER if unit.is_power else Values.ENERGY
        return replace(channel, values=self.options.values or values)
