"""A fleet of meters that lives on between calls."""

import os
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

from metercast._calls import RejectCollector, TableCollector, keywords_for
from metercast._frames import FrameStyle, as_source, as_sources
from metercast._notices import ProgressLine
from metercast.stream.common.errors import InputError
from metercast.stream.common.options import from_keywords, options_of
from metercast.stream.common.settings import Settings
from metercast.stream.common.wording import count
from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.parsing.local_clock import OpenHours
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.job import endpoints
from metercast.stream.job.assembly import open_job, read_feeders
from metercast.stream.job.control import Control
from metercast.stream.job.job_options import ForecastOptions
from metercast.stream.job.weather_source import open_weather
from metercast.stream.kafka.url import is_kafka
from metercast.stream.state.cursor import Cursor
from metercast.stream.state.stored_engine import read_engine, stored_settings, write_engine

_ABOUT_DATA = options_of(ReadOptions).keys() - options_of(Settings).keys()


class Fleet:
    """The models of many meters, which learn readings as they come and forecast on request.

    Parameters
    ----------
    progress
        Whether to show progress, as for `metercast.forecast`.
    **options
        The options of `metercast run` that describe the forecasts and the data, such as `tz`,
        `country`, `horizon`, `quantiles`, `daily`, `weather` and `sites`.

    Attributes
    ----------
    rejects
        A frame of the rows that the latest `learn` could not use, or None before the first.
    """

    def __init__(self, *, progress: bool | None = None, **options: Any) -> None:
        self._keywords = keywords_for(ForecastOptions, options)
        self._options = chosen = ForecastOptions.of([], **self._keywords)
        if chosen.rejects is not None:
            raise InputError("a Fleet writes no file of rejects; read its attribute `rejects`")
        _check_whole(chosen.weather)
        self._sites, self._reading = read_feeders(chosen)
        self._progress, self._style = ProgressLine(progress), FrameStyle()
        with open_job(chosen, self._sites, Control(), self._progress) as job:
            self._job = job
        self._cursor = Cursor()  # it carries the totals of registers from one call to the next
        self._open_hours: OpenHours = {}
        self.rejects: Any = None

    @property
    def meters(self) -> list[str]:
        """The names of the meters, in alphabetical order."""
        return sorted(filter(None, self._job.engine.meter_index.names))

    def learn(self, data: Any, *, weather: Any = None, **options: Any) -> Self:
        """Learn readings, and return the fleet. Rows that cannot be used give a warning.

        Stamps without an offset go on from those of the last call. In the hour that autumn
        repeats, a stamp that comes again is therefore the later of the two, and no correction.

        Parameters
        ----------
        data
            A path, a list of paths, or a pandas, Polars or Arrow frame.
        weather
            A path or a frame of weather, which adds to what the fleet knows.
        **options
            Options that describe this data's format, such as `unit` or `value_column`.
        """
        if others := options.keys() - _ABOUT_DATA:
            raise InputError(f"{min(others)!r} does not describe a format; give it to Fleet()")
        sources = as_sources(data)
        endpoints.check_files(sources, "Fleet.learn")
        own = {
            key: value for key, value in self._keywords.items() if key in options_of(ReadOptions)
        }
        reading = replace(from_keywords(ReadOptions, own | options), by_time=self._reading.by_time)
        self._style, rejects = FrameStyle.of(data, sources), RejectCollector()
        self._add_weather(weather, reading, rejects)
        open_hours = deepcopy(self._open_hours)  # a call that fails can then be repeated
        batches = read_files(
            sources,
            replace(reading, open_hours=open_hours),
            self._progress.reach,
            totals=self._cursor.totals,
            stored_names=set(self._job.engine.meter_index.names),
        )
        self._job.learn(batches, [rejects])
        self._open_hours = open_hours
        self.rejects = rejects.rejects(self._style)
        rejects.warn(self._style)
        return self

    def forecast(
        self, horizon: Any = None, *, kind: str | Sequence[str] = "load", weather: Any = None
    ) -> Any:
        """Forecast each meter from its latest reading. The models do not change.

        Parameters
        ----------
        horizon
            A number of steps or a duration. The default is the fleet's.
        kind
            Which records to return, as for `metercast.forecast`.
        weather
            A path or a frame with the weather ahead, which adds to what the fleet knows.

        Returns
        -------
        frame
            The table of `metercast.forecast`, as the kind of frame that was learned last.
        """
        tables = TableCollector(kind, self._options.settings, self._options.sites is not None)
        self._add_weather(weather, self._reading, tables)
        length = None if horizon is None else options_of(Settings)["horizon"].value_of(horizon)
        self._job.forecast(length, [tables])
        tables.warn(self._style)
        return tables.frames(self._style)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a state folder that `Fleet.load` and `metercast run --state` continue.

        The weather and the sites are not part of it. Nor is the place in autumn's repeated hour,
        so give stamps with an offset if a fleet may be saved within that hour.
        """
        write_engine(os.fspath(folder), self._job.engine, self._cursor)

    @classmethod
    def load(cls, folder: str | os.PathLike[str], **options: Any) -> Self:
        """Open a state folder of `save` or of `metercast run --state`.

        The zone, the country, the interval and the model come from the folder. Other `options`,
        such as `sites` and `weather`, must be given again.
        """
        stored = stored_settings(path := os.fspath(folder)).items()
        made_with: dict[str, Any] = {flag[2:]: value for flag, value in stored if value}
        fleet = cls(**made_with | options)
        cursor = read_engine(path, fleet._job.engine)
        # An interrupted run cannot be resumed once the fleet has learned other readings.
        fleet._cursor = Cursor(totals=cursor.totals) if cursor.running else cursor
        return fleet

    def __repr__(self) -> str:
        return (
            f"<Fleet of {count(len(self._job.engine), 'meter')} in {self._options.settings.zone}>"
        )

    def _add_weather(self, weather: Any, reading: ReadOptions, rejects: RejectCollector) -> None:
        if weather is not None:
            _check_whole(source := as_source(weather, "weather"))
            more = open_weather(source, self._sites, reading, rejects.on_rejects)
            self._job.engine.weather.extend(more)


def _check_whole(weather: str | None) -> None:
    if weather is not None and is_kafka(weather):
        raise InputError("a Fleet takes its weather from files and frames, not from a topic")
