"""Opens the weather of `--weather`, which is a file or a topic."""

from collections.abc import Mapping

from metercast.stream.common.errors import InputError
from metercast.stream.common.sites import Site, regions_of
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
    """All the weather that `source` holds now. Its `catch_up` keeps up with a topic.

    `reading` describes the readings, and its `for_weather` describes this source.
    """
    if source is None:
        return Weather()
    regions = regions_of(sites or {})
    options = reading.for_weather()
    if not is_kafka(source):
        return read_weather(source, regions, options, on_rejects)
    if is_described(options):
        raise InputError(
            f"the options that describe a weather file do not apply to a topic; send it {WEATHER}"
        )
    decode = WeatherDecoder(options.zone, options.date_order)
    return TopicWeather(KafkaUrl.parse(source), regions, decode, on_rejects, group)
