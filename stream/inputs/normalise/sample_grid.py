"""The grid on which samples are gathered when they are shorter than an interval, or uneven."""

from datetime import datetime, timedelta

from msgspec import Struct

from metercast.stream.common.intervals import HOUR
from metercast.stream.common.settings import find_zone

DEFAULT_STEP = 900  # the interval of samples that are less than a minute apart


class SampleGrid(Struct, frozen=True):
    """Intervals of `step` seconds that begin at round local times."""

    step: int
    zone: str

    def around(self, time: int) -> tuple[int, int]:
        """The start and the end of the interval that holds `time`."""
        local = datetime.fromtimestamp(time, find_zone(self.zone))
        offset = local.utcoffset() or timedelta()
        into = (time + int(offset.total_seconds())) % self.step
        if self.step <= HOUR:
            return time - into, time - into + self.step
        start = local.replace(fold=0) - timedelta(seconds=into)
        return int(start.timestamp()), int((start + timedelta(seconds=self.step)).timestamp())
