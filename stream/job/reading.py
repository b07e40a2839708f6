"""Reads the sources of a job whole, as `convert` and `metercast.read` do."""

import logging
from collections.abc import Callable

from metercast.stream.common.readings import Origin, Reject
from metercast.stream.inputs.ordered_readings import OrderedReadings, read_ordered
from metercast.stream.job import endpoints
from metercast.stream.job.job_options import InputOptions
from metercast.stream.job.reject_log import RejectLog

log = logging.getLogger(__name__)


def read_readings(
    options: InputOptions, on_rejects: Callable[[list[Reject]], None] = lambda rejects: None
) -> tuple[OrderedReadings, RejectLog]:
    """What the readers made of each column goes to the log."""
    endpoints.check_files(options.sources, "read")
    with endpoints.open_rejects(options.rejects, options.sources) as file:
        unused = RejectLog(file=file)

        def reject(rejects: list[Reject]) -> None:
            unused.add(rejects)
            on_rejects(rejects)

        readings = read_ordered(options.sources, options.reading, reject, _log_account)
    if not readings and not unused.only_lone_totals:  # a register's lone total holds no interval
        raise unused.nothing_usable(options.sources)
    return readings, unused


def _log_account(origin: Origin, lines: tuple[str, ...]) -> None:
    for line in lines:
        log.info("%s: %s", origin.name, line)
