"""Weather from a topic, which is read to its end and then followed."""

import logging
from collections.abc import Iterable, Mapping
from copy import deepcopy
from functools import partial

from metercast.stream.common.readings import Origin
from metercast.stream.common.weather import Weather
from metercast.stream.inputs.side_tables import Record, json_cells
from metercast.stream.inputs.weather_file import OnRejects, WeatherIntake
from metercast.stream.inputs.weather_rows import WEATHER, WeatherDecoder
from metercast.stream.kafka.clients.interface import Messages
from metercast.stream.kafka.follower import Follower
from metercast.stream.kafka.url import KafkaUrl

MOST_TOPIC_ROWS = 4_000_000  # of 24 bytes
log = logging.getLogger(__name__)


class TopicWeather(Weather):
    """An empty topic is a normal state: forecasts say `missing` until rows arrive."""

    def __init__(
        self,
        url: KafkaUrl,
        regions: Mapping[str, str],
        decode: WeatherDecoder,
        on_rejects: OnRejects,
        group: str | None = None,
    ) -> None:
        super().__init__(regions, MOST_TOPIC_ROWS)
        self.given = True
        self._intake = WeatherIntake(self, str(url), decode, on_rejects)
        self._follower = Follower(url, group)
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
