"""`--weather`: a file read whole, or a topic read to its end and then followed."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from functools import partial

import numpy as np

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin, Readings, Reject
from metercast.stream.common.weather import Weather
from metercast.stream.inputs.parsing.chunks import label
from metercast.stream.inputs.parsing.fields import shown
from metercast.stream.inputs.parsing.read_options import DateOrder
from metercast.stream.inputs.side_tables import Record, json_cells, read_records
from metercast.stream.inputs.sites_file import Site
from metercast.stream.inputs.weather_rows import WEATHER, WeatherDecoder
from metercast.stream.kafka.clients.interface import Messages
from metercast.stream.kafka.follower import Follower
from metercast.stream.kafka.url import KafkaUrl, is_kafka

MOST_TOPIC_ROWS = 4_000_000  # of 24 bytes
NAMED_REGIONS = 10

OnRejects = Callable[[list[Reject]], None]

log = logging.getLogger(__name__)


def open_weather(
    source: str | None,
    sites: Mapping[str, Site] | None,
    zone: str,
    on_rejects: OnRejects,
    date_order: DateOrder | None = None,
) -> Weather:
    """All the weather that `source` holds now. Pass it to `following` to keep up with a topic."""
    if source is None:
        return Weather()
    regions = {meter: site.region for meter, site in (sites or {}).items() if site.region}
    decode = WeatherDecoder(zone, date_order)
    if is_kafka(source):
        return TopicWeather(KafkaUrl.parse(source), regions, decode, on_rejects)
    weather = Weather(regions)
    intake = _Intake(weather, label(source), decode, on_rejects)
    for records in read_records(source, WEATHER):
        intake.take(Origin(label(source)), records)
    intake.check(regions)
    return weather


def following(weather: Weather, batches: Iterator[Readings]) -> Iterator[Readings]:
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


class TopicWeather(Weather):
    """An empty topic is a normal state: forecasts say `missing` until rows arrive."""

    def __init__(
        self,
        url: KafkaUrl,
        regions: Mapping[str, str],
        decode: WeatherDecoder,
        on_rejects: OnRejects,
    ) -> None:
        super().__init__(regions, MOST_TOPIC_ROWS)
        self.given = True
        self._intake = _Intake(self, str(url), decode, on_rejects)
        self._follower = Follower(url)
        self._reported = 0
        self.offsets: dict[int, int] = {}  # by partition, the one after the last message taken
        self._new_decoder = partial(deepcopy, deepcopy(decode))
        self._past: _Past | None = None
        try:
            self._take(self._follower.backlog())
            self._intake.check(regions)
        except BaseException:
            self.close()
            raise

    def catch_up(self) -> None:
        self._take(self._follower.news())

    def as_of(self, offsets: dict[int, int]) -> Weather:
        """The weather as it was when the topic had been read to `offsets`."""
        if offsets == self.offsets:
            return self
        past, self._past = self._past, None  # a failure leaves it half filled
        if past is None or any(at > offsets.get(each, 0) for each, at in past.offsets.items()):
            past = _Past(self._regions, self._new_decoder())
        for partition, end in offsets.items():
            for messages in self._follower.again(partition, past.offsets.get(partition, 0), end):
                past.add(past.decode(*_records(messages))[0])
        past.offsets, self._past = offsets, past
        return past

    def return_to_present(self) -> None:
        """After `as_of`: free the past, and know at least all that any other reader has known."""
        self._past = None
        self._take(self._follower.backlog())

    def close(self) -> None:
        self._follower.close()

    def _take(self, polled: Iterable[Messages]) -> None:
        for messages in polled:
            self._intake.take(*_records(messages))
            self.offsets[messages.partition.number] = messages.offsets[-1] + 1
        if self.forgotten > self._reported:
            self._reported = self.forgotten
            log.warning("the weather has over %d rows: the oldest are forgotten", MOST_TOPIC_ROWS)


class _Past(Weather):
    def __init__(self, regions: Mapping[str, str], decode: WeatherDecoder) -> None:
        super().__init__(regions, MOST_TOPIC_ROWS)
        self.given, self.decode = True, decode
        self.offsets: dict[int, int] = {}


def _records(messages: Messages) -> tuple[Origin, list[Record]]:
    return Origin(str(messages.partition), "offset"), [
        Record(offset, value, json_cells(value, WEATHER))
        for offset, value in zip(messages.offsets, messages.values, strict=True)
        if value  # a tombstone is how a compacted topic drops old rows
    ]


class _Intake:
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
