"""Prints readings as CSV, and the figures by which a person would notice a misread file."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.settings import DAY, find_zone
from metercast.stream.common.spreadsheet import as_spreadsheet_text
from metercast.stream.common.wording import count
from metercast.stream.inputs.ordered_readings import OrderedReadings

_ROWS_PER_WRITE = 65_536
_HOUR = 3600


def write_readings(readings: OrderedReadings, out: BinaryIO) -> None:
    meters = np.array([as_spreadsheet_text(name) for name in readings.names], object)
    cells: dict[str, Callable[[NDArray[np.void]], NDArray[np.generic]]] = {
        "meter": lambda part: meters[part["meter"]],
        "timestamp": lambda part: np.datetime_as_string(part["time"].astype("M8[s]"), "s", "UTC"),
        "value": lambda part: part["value"],
        "censored": lambda part: np.where(part["censored"], "true", "false"),
        "temperature": lambda part: np.where(
            np.isnan(part["temperature"]), "", part["temperature"].astype(str)
        ),
    }
    titles = ["meter", "timestamp", "value", *readings.extras]
    out.write(_csv([titles]))
    for start in range(0, len(readings), _ROWS_PER_WRITE):
        part = readings.rows[start : start + _ROWS_PER_WRITE]
        out.write(_csv(zip(*(cells[title](part).tolist() for title in titles), strict=True)))


def closing_figures(readings: OrderedReadings, zone: str) -> str:
    """The span, the kWh a day and the hour of the usual peak, by the clock of `zone`."""
    time, value = readings.rows["time"], readings.rows["value"]
    first, last = (datetime.fromtimestamp(int(t), find_zone(zone)) for t in (time[0], time[-1]))
    meters = np.unique(readings.rows["meter"]).size
    parts = [f"{count(meters, 'meter')}, {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} ({zone})"]
    daily, step = _daily_energy(readings)
    if step:
        figure = f"{daily:,.0f}" if abs(daily) >= 100 else f"{daily:.3g}"
        parts.append(f"{figure} kWh a day{' for the median meter' if meters > 1 else ''}")
    if 0 < step < DAY:
        hours = _local_hours(time, zone)
        rows = np.bincount(hours)
        mean = np.where(rows > 0, np.bincount(hours, value) / np.maximum(rows, 1), -np.inf)
        peak = int(mean.argmax())
        parts.append(f"usual peak {peak:02}:00-{peak + 1:02}:00")
    if negative := int((value < 0).sum()):
        parts.append(f"{count(negative, 'reading')} below zero (export)")
    return "; ".join(parts)


def _daily_energy(readings: OrderedReadings) -> tuple[float, float]:
    """The median over the meters of their mean kWh a day, and of their intervals in seconds."""
    rows = readings.rows
    order = np.argsort(rows["meter"], kind="stable")
    cuts = np.flatnonzero(np.diff(rows["meter"][order])) + 1
    times, values = (np.split(rows[column][order], cuts) for column in ("time", "value"))
    found = []
    for time, value in zip(times, values, strict=True):
        if len(time) > 1:
            step = np.sort(np.diff(time))[(len(time) - 2) // 2]
            found.append((value.mean() * DAY / step, step))
    daily, step = np.median(found, axis=0) if found else (0.0, 0.0)
    return float(daily), float(step)


def _local_hours(time: NDArray[np.int64], zone: str) -> NDArray[np.int64]:
    """The hour of the day of each moment. The moments are in order."""
    hours, lengths = np.unique(time // _HOUR, return_counts=True)
    clock = find_zone(zone)
    moments = (datetime.fromtimestamp(h * _HOUR, UTC).astimezone(clock) for h in hours.tolist())
    offsets = [int(offset.total_seconds()) if (offset := m.utcoffset()) else 0 for m in moments]
    return (time + np.repeat(offsets, lengths)) % DAY // _HOUR


def _csv(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
