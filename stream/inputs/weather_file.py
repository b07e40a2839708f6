"""Fills the weather table from a file, and accounts for the rows that no meter can use."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin, Reject
from metercast.stream.common.weather import Weather, WeatherRows
from metercast.stream.inputs.parsing.chunks import label
from metercast.stream.inputs.parsing.fields import Fault, shown
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.side_tables import Record, json_cells
from metercast.stream.inputs.weather_rows import WEATHER, ParsedWeather, WeatherDecoder
from metercast.stream.inputs.weather_tables.weather_layout import find_layouts
from metercast.stream.inputs.weather_tables.weather_sections import (
    WeatherFile,
    find_sections,
    read_weather_lines,
)

NAMED_REGIONS = 10
_BATCH_ROWS = 50_000

OnRejects = Callable[[list[Reject]], None]

log = logging.getLogger(__name__)


def read_weather(
    source: str, regions: Mapping[str, str], options: ReadOptions, on_rejects: OnRejects
) -> Weather:
    weather = Weather(regions)
    intake = WeatherIntake(weather, label(source), WeatherDecoder(options.zone), on_rejects)
    for parsed, rejects in parse_weather(source, options, alone=False):
        intake.add(parsed.as_instants(), rejects)
    intake.check(regions)
    return weather


def parse_weather(
    source: str, options: ReadOptions, alone: bool
) -> Iterator[tuple[ParsedWeather, list[Reject]]]:
    """The rows of a file in batches. `alone` says that the command reads no other kind of file."""
    origin = Origin(label(source))
    file = WeatherFile(origin.name if alone else f"--weather {origin.name}", options, alone)
    lines, are_plain_json = read_weather_lines(source, file)
    if are_plain_json:
        decoder = WeatherDecoder(options.zone, options.date_order)
        for start in range(0, len(lines), _BATCH_ROWS):
            part = lines[start : start + _BATCH_ROWS]
            yield decoder.parse(origin, [Record(n, t, json_cells(t, WEATHER)) for n, t in part])
        return
    if not lines[0][0]:  # a JSON document, whose rows are counted from 1
        origin = Origin(origin.name, "row")
    layouts, notes = find_layouts(find_sections(lines, file))
    if not layouts[0].section.rows:
        raise InputError(f"{file.name} has a header and no rows; export it again")
    is_plain = all(set(each.section.titles) <= set(WEATHER.columns) for each in layouts)
    for note in dict.fromkeys([*map(str, layouts), *notes]) if alone or not is_plain else ():
        log.info("%s: %s", file.name, note)
    for layout in layouts:
        stamps, rows = layout.stamps, layout.section.rows
        decoder = WeatherDecoder(stamps.zone.name, stamps.rule)
        for start in range(0, len(rows), _BATCH_ROWS):
            batch = rows[start : start + _BATCH_ROWS]
            shifts = [0 if isinstance(r.cells, Fault) else stamps.shift(r.cells) for r in batch]
            yield decoder.parse(origin, list(map(layout.plain_record, batch)), shifts)


class WeatherIntake:
    """Adds rows to the weather, and accounts for those that no meter can use."""

    def __init__(
        self, weather: Weather, name: str, decode: WeatherDecoder, on_rejects: OnRejects
    ) -> None:
        self._weather, self._decode, self._on_rejects = weather, decode, on_rejects
        self._name = f"--weather {name}"
        self._served: set[str] = set()
        self._unmatched: list[str] = []
        self._first_reject: Reject | None = None

    def take(self, origin: Origin, records: Sequence[Record]) -> None:
        self.add(*self._decode(origin, records))

    def add(self, rows: WeatherRows, rejects: list[Reject]) -> None:
        self._weather.add(rows)
        if rejects:
            self._first_reject = self._first_reject or rejects[0]
            self._on_rejects(rejects)
        for region in (rows.names[index] for index in np.unique(rows.region).tolist()):
            if self._weather.serves(region):
                self._served.add(region)
            elif region not in self._unmatched and len(self._unmatched) <= NAMED_REGIONS:
                self._unmatched.append(region)
                if len(self._unmatched) > NAMED_REGIONS:
                    log.warning("%s: further regions without meters are not named", self._name)
                else:
                    text = "%s: --sites puts no meter in region %s, so its rows are not used"
                    log.warning(text, self._name, shown(region))

    def check(self, regions: Mapping[str, str]) -> None:
        """Refuse a source whose rows are all useless, and name the regions that it leaves out."""
        if not self._served and self._unmatched:
            raise InputError(
                f"{self._name} has rows only for regions without meters "
                f"({_listed(self._unmatched)}); give each meter its region with --sites"
            )
        if not self._served and self._first_reject:
            raise InputError(f"no usable row in {self._name}, such as {self._first_reject}")
        if self._served - {""} and (absent := sorted(set(regions.values()) - self._served)):
            instead = "the rows without a region" if "" in self._served else "no weather"
            log.warning(
                "%s has no rows for %s, whose meters get %s", self._name, _listed(absent), instead
            )


def _listed(regions: list[str]) -> str:
    more = ", ..." if len(regions) > NAMED_REGIONS else ""
    return ", ".join(map(shown, regions[:NAMED_REGIONS])) + more
