"""Fills the weather table from a file, and accounts for the rows that no meter can use."""

import logging
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin, Reject
from metercast.stream.common.weather import Weather
from metercast.stream.inputs.parsing.chunks import label
from metercast.stream.inputs.parsing.fields import shown
from metercast.stream.inputs.side_tables import Record, read_records
from metercast.stream.inputs.weather_rows import WEATHER, WeatherDecoder

NAMED_REGIONS = 10

OnRejects = Callable[[list[Reject]], None]

log = logging.getLogger(__name__)


def read_weather(
    source: str, regions: Mapping[str, str], decode: WeatherDecoder, on_rejects: OnRejects
) -> Weather:
    weather = Weather(regions)
    intake = WeatherIntake(weather, label(source), decode, on_rejects)
    for records in read_records(source, WEATHER):
        intake.take(Origin(label(source)), records)
    intake.check(regions)
    return weather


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
        rows, rejects = self._decode(origin, records)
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
