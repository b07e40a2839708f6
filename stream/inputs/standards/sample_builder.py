"""Collects the values of a standard format one by one, and hands them on as `Samples`."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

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
from metercast.stream.inputs.parsing.question import Question, flag
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Values
from metercast.stream.inputs.parsing.samples import Channel, Samples

FULL = 200_000  # rows
_SIGNS = {"add": 1, "subtract": -1, "ignore": 0}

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
        self._given_signs = {
            label.strip().casefold(): sign
            for verb, sign in _SIGNS.items()
            for label in getattr(options, f"{verb}_label")
        }
        self._channels: dict[Channel, int] = {}
        self._names: dict[str, int] = {}
        self._rows: list[tuple[int, int, int, int, float, int]] = []
        self._arrays: list[NDArray[np.void]] = []  # rows that were added many at a time
        self._in_arrays = 0
        self._rejects: list[Reject] = []
        self._first_reject: Reject | None = None

    def __len__(self) -> int:
        return len(self._rows) + self._in_arrays + len(self._rejects)

    def note(self, words: str) -> None:
        """Add to what the user is told, once."""
        self._notes[words] = None

    def factor(self, stated: float) -> float:
        """What turns the file's numbers into kWh or kW."""
        if unit := self.options.unit:
            self.note(f"read as {unit} by --unit")
            stated = unit.factor
        if self.options.factor:
            self.note(f"multiplied by {self.options.factor:g}")
        return stated * (self.options.factor or 1.0)

    def add(
        self, place: int, meter: str, channel: Channel, time: int, seconds: int, value: float
    ) -> None:
        name = self._names.setdefault(meter, len(self._names))
        index = self._channels.setdefault(channel, len(self._channels))
        self._rows.append((name, index, time, seconds, value, place))

    def extend(
        self,
        place: int,
        meter: str,
        times: NDArray[np.int64],
        seconds: int,
        values: NDArray[np.float64],
    ) -> None:
        """Add many intervals of a meter's net load."""
        rows = np.empty(len(times), _ROW)
        rows["meter"] = self._names.setdefault(meter, len(self._names))
        rows["channel"] = self._channels.setdefault(Channel(), len(self._channels))
        rows["time"], rows["seconds"], rows["value"], rows["place"] = times, seconds, values, place
        self._arrays.append(rows)
        self._in_arrays += len(rows)

    def reject(self, place: int, fault: Fault, raw: bytes = b"") -> None:
        self._rejects.append(Reject(self.origin, place, fault.reason, fault.detail, raw))
        self._first_reject = self._first_reject or self._rejects[-1]

    def refusal(self, place: int, problem: str) -> InputError:
        return InputError(f"{self.origin.at(place)}: {problem}")

    def question(self, place: int, problem: str, label: str) -> InputError:
        """The refusal of a series whose part in the load only the user can tell."""
        add, subtract, ignore = (flag(f"{verb}-label", label) for verb in _SIGNS)
        return Question(f"{self.origin.at(place)}: {problem}; give {add}, {subtract} or {ignore}")

    def given_sign(self, label: str) -> int | None:
        """1, -1 or 0 if the user said to add, subtract or ignore a series; otherwise None."""
        return self._given_signs.get(label.casefold())

    def take(self) -> Samples:
        table = np.concatenate([*self._arrays, np.array(self._rows, _ROW)], dtype=_ROW)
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
        self._arrays, self._in_arrays = [], 0
        return Samples(
            rows,
            channels=tuple(map(self.overridden, self._channels)) or (Channel(),),
            channel=table["channel"].copy(),
            stamps=self.options.stamps or Stamps.START,
            seconds=table["seconds"].copy() if table["seconds"].any() else None,
            detected=", ".join(self._notes) if len(table) else "",
            has_unit=True,
        )

    def require_values(self) -> None:
        """At the end of a source: refuse it if it gave nothing."""
        if not self._channels:
            first = self._first_reject
            why = f" ({first.origin.unit} {first.place}: {first.detail})" if first else ""
            raise InputError(f"{self.origin.name} has no usable electricity readings{why}")

    def overridden(self, channel: Channel) -> Channel:
        """The channel as --unit and --values make it."""
        unit, values = self.options.unit, channel.values
        if unit and unit.is_power != (values == Values.POWER):
            values = Values.POWER if unit.is_power else Values.ENERGY
        return replace(channel, values=self.options.values or values)
