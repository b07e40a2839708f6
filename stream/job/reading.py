"""Reads the sources of a job whole, as `convert` and `metercast.read` do."""

from collections.abc import Callable

from metercast.stream.common.readings import Reject
from metercast.stream.inputs.ordered_readings import OrderedReadings, read_ordered
from metercast.stream.job import endpoints
from metercast.stream.job.job_options import InputOptions
from metercast.stream.job.reject_log import RejectLog


def read_readings(
    options: InputOptions, on_rejects: Callable[[list[Reject]], None]
) -> OrderedReadings:
    endpoints.check_files(options.sources, "read")
    with endpoints.open_rejects(options.rejects, options.sources) as file:
        log = RejectLog(file=file)

        def reject(rejects: list[Reject]) -> None:
            log.add(rejects)
            on_rejects(rejects)

        readings = read_ordered(options.sources, options.reading, reject)
    if not readings and not log.only_lone_totals:  # a register's lone total holds no interval
        raise log.nothing_usable(options.sources)
    return readings
