"""Opens the weather of `--weather`, which is a file or a topic."""

from collections.abc import Generator, Iterator, Mapping

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Readings
from metercast.stream.common.sites import Site
from metercast.stream.common.weather import Weather
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.weather_file import OnRejects, read_weather
from metercast.stream.inputs.weather_rows import WEATHER, WeatherDecoder
from metercast.stream.inputs.weather_tables.weather_sections import is_described
from metercast.stream.kafka.url import KafkaUrl, is_kafka
from metercast.stream.kafka.weather_topic import TopicWeather


def open_weather(
    source: str | None,
    sites: Mapping[str, Site] | None,
    reading: ReadOptions,
    on_rejects: OnRejects,
    group: str | None = None,
) -> Weather:
    """All the weather that `source` holds now. Pass it to `following` to keep up with a topic.

    `reading` describes the readings, and its `for_weather` describes this source.
    """
    if source is None:
        return Weather()
    regions = {meter: site.region for meter, site in (sites or {}).items() if site.region}
    options = reading.for_weather()
    if not is_kafka(source):
        return read_weather(source, regions, options, on_rejects)
    if is_described(options):
        raise InputError(
            f"the options that describe a weather file do not apply to a topic; send it {WEATHER}"
        )
    decode = WeatherDecoder(options.zone, options.date_order)
    return TopicWeather(KafkaUrl.parse(source), regions, decode, on_rejects, group)


def following(weather: Weather, batches: Iterator[Readings]) -> Generator[Readings, None, None]:
    """The same batches, with a weather topic brought up to date before each, and closed after."""
    try:
        for batch in batches:
            if isinstance(weather, TopicWeather):
                weather.catch_up()
            yield batch
    finally:
        for resource in (batches, weather):
            if close := getattr(resource, "close", None):
                close()
