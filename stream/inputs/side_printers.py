"""Prints weather and sites as they were understood, in the plain form that reads back the same."""

import csv
import io
import logging
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Reject
from metercast.stream.common.spreadsheet import as_spreadsheet_text
from metercast.stream.common.weather import UNDATED
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.sites_file import describe, read_sites
from metercast.stream.inputs.weather_file import OnRejects, parse_weather
from metercast.stream.inputs.weather_rows import WEATHER_ROW

log = logging.getLogger(__name__)


def write_weather(source: str, options: ReadOptions, out: BinaryIO, on_rejects: OnRejects) -> int:
    """Write CSV in UTC, ordered by time, and return the number of rows."""
    regions: dict[str, int] = {}
    parts = [np.empty(0, WEATHER_ROW)]
    first_reject: Reject | None = None
    for parsed, rejects in parse_weather(source, options, alone=True):
        numbers = [regions.setdefault(name, len(regions)) for name in parsed.regions]
        parsed.rows["region"] = np.array(numbers, np.int32)[parsed.rows["region"]]
        parts.append(parsed.rows)
        on_rejects(rejects)
        first_reject = first_reject or next(iter(rejects), None)
    rows = _merged(np.concatenate(parts))
    if not len(rows):
        raise InputError(f"no usable row in {source}, such as {first_reject}")
    columns = {"timestamp": _stamps(rows["time"]), "temperature": _numbers(rows["temperature"])}
    if not np.isnan(rows["irradiance"]).all():
        columns["irradiance"] = _numbers(rows["irradiance"])
    if rows["minutes"].any():
        columns["irradiance_minutes"] = np.where(rows["minutes"], rows["minutes"].astype(str), "")
    if (dated := rows["issued"] != UNDATED).any():
        columns["issued_at"] = np.where(dated, _stamps(rows["issued"] * dated), "")
    if any(regions):
        columns["region"] = np.array(list(map(as_spreadsheet_text, regions)))[rows["region"]]
    _write(out, [list(columns), *zip(*(each.tolist() for each in columns.values()), strict=True)])
    log.info("%s", _closing_figures(rows))
    return len(rows)


def write_sites(source: str, out: BinaryIO) -> int:
    """Write CSV with the columns that any site has, and return the number of sites."""
    sites = read_sites(source)
    rows = [{"meter": meter} | asdict(site) for meter, site in sites.items()]
    used = {name for row in rows for name, value in row.items() if value not in (None, "")}
    columns = [name for name in rows[0] if name in used | {"feeder"}]
    # Beside a feeder, a column `limit_kw` would be read as the feeder's limit.
    titles = [
        f"meter_{name}" if name in ("limit_kw", "export_limit_kw") else name for name in columns
    ]
    _write(out, [titles, *([_cell(row[name]) for name in columns] for row in rows)])
    log.info("%s", describe(sites))
    return len(rows)


def _merged(rows: NDArray[np.void]) -> NDArray[np.void]:
    """One row for each time, region and issue, with the last value that was given of each field."""
    rows = rows[np.lexsort((rows["issued"], rows["region"], rows["time"]))]
    differs = [np.diff(rows[key], append=-1) != 0 for key in ("time", "region", "issued")]
    is_last = np.logical_or.reduce(differs)
    merged, group = rows[is_last], np.cumsum(is_last) - is_last
    for first, *others in (("temperature",), ("irradiance", "minutes")):
        given = ~np.isnan(rows[first])
        for name in (first, *others):
            merged[name][group[given]] = rows[name][given]
    return merged


def _closing_figures(rows: NDArray[np.void]) -> str:
    """The figures by which a person would notice a wrong unit or zone."""
    parts = [" to ".join(_stamps(rows["time"][[0, -1]]).tolist())]
    if len(degrees := rows["temperature"][~np.isnan(rows["temperature"])]):
        parts.append(f"{degrees.min():.1f} to {degrees.max():.1f} °C, mean {degrees.mean():.1f}")
    if len(lit := rows[rows["irradiance"] > 0]):
        hours = (lit["time"] - lit["minutes"].astype(np.int64) * 30) // 3600 % 24
        brightest = np.bincount(hours, lit["irradiance"]).argmax()
        parts.append(f"up to {lit['irradiance'].max():.0f} W/m², most from {brightest:02}:00 UTC")
    return "; ".join(parts)


def _stamps(times: NDArray[np.int64]) -> NDArray[np.str_]:
    return np.datetime_as_string(times.astype("M8[s]"), "s", "UTC")


def _numbers(values: NDArray[np.float32]) -> NDArray[np.str_]:
    return np.where(np.isnan(values), "", (values + 0).astype(str))


def _cell(value: str | float | None) -> str | float | None:
    return as_spreadsheet_text(value) if isinstance(value, str) else value


def _write(out: BinaryIO, rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    out.write(text.getvalue().encode())
