"""The events of a running job, for the metrics, the dashboard and the logs."""

from metercast.stream.common.notices import Notice
from metercast.stream.common.readings import Reject
from metercast.stream.common.sites import SiteMap
from metercast.stream.engine.results import Result


class Observer:
    """Override the events of interest. They are called on the pipeline's thread, so be quick."""

    def on_rejects(self, rejects: list[Reject]) -> None:
        """Rows that the source or the engine could not use."""

    def on_result(self, result: Result) -> None:
        """A result that is about to be written."""

    def on_notices(self, notices: list[Notice]) -> None:
        """What the engine has inferred or refused, beyond single rows."""

    def on_sites(self, sites: SiteMap) -> None:
        """These sites are in force from now on."""

    def on_batch(self, seconds: float, meters: int) -> None:
        """A batch is in the sink, `seconds` after the source gave it."""

    def on_idle(self) -> None:
        """The source is open but had no readings to give."""

    def on_turn(self, stalled: float, restoring: bool) -> None:
        """A worker's loop is going round. Some work has waited `stalled` seconds without moving."""

    def on_finish(self) -> None:
        """A worker's loop has ended, so no more turns will come."""

    def on_checkpoint(self) -> None:
        """State has been stored durably."""

    def on_restore(self, seconds: float) -> None:
        """Stored state has been loaded, which took `seconds`."""

    def on_broker(self, up: bool) -> None:
        """The broker has stopped answering, or answers again."""

    def on_lag(self, messages: int) -> None:
        """So many messages of this worker's partitions are still to be read."""

    def on_release(self, engine: int) -> None:
        """The engine with this `id` is gone, because its partition has left this worker."""
