"""Puts a job together from its options, and runs it.

Heavy modules are imported only after the sources and targets have been checked, so that a mistake
in the options is reported at once.
"""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from metercast.stream.common.settings import Emit
from metercast.stream.common.sites import SiteMap
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.job import endpoints, machine, targets
from metercast.stream.job.control import Control, Progress
from metercast.stream.job.job_options import ForecastOptions, RunOptions
from metercast.stream.kafka.url import KafkaUrl, is_kafka
from metercast.stream.kafka.worker.worker_options import WorkerOptions

if TYPE_CHECKING:
    from metercast.stream.common.weather import Weather
    from metercast.stream.engine.observer import Observer
    from metercast.stream.job.runner import Job

log = logging.getLogger(__name__)


def run_job(
    options: RunOptions, control: Control, progress: Progress, observers: Sequence["Observer"] = ()
) -> None:
    """Forecast to the end of the sources, or until `control` stops the job."""
    control.expected = options.is_live and not options.stop_at_end
    if options.settings.deadline and not options.is_live:
        log.warning("warning: --deadline has no effect on files; it is for a pipe or a topic")
    sites, reading = read_feeders(options)
    sources, out = options.sources, options.out
    with ExitStack() as stack:
        if options.group.name is not None:
            worker = WorkerOptions(
                endpoints.only_topic(sources, reading),
                KafkaUrl.parse(out or ""),
                options.group.name,
                stop_at_end=options.stop_at_end,
                reading=reading,
                sites=sites,
                memory=None if options.settings.max_meters else machine.model_memory(),
                **options.group.given,
            )
        elif options.state is not None:
            from metercast.stream.state.folder import Folder
            from metercast.stream.state.resumed_input import Inputs

            inputs = Inputs(sources, reading, progress.reach)
            folder = stack.enter_context(closing(Folder(options.state)))
            folder.lock()
            sink = targets.open_resumed_sink(out, options.format, options.settings, folder)
        else:
            batches = endpoints.open_source(sources, reading, options.stop_at_end, progress.reach)
            sink = targets.open_sink(
                out, options.format, options.settings, reading.by_time, options.inputs
            )

        job = stack.enter_context(open_job(options, sites, control, progress, [out]))
        if options.listen:
            job.listen(options.listen, options.watch)
        if options.group.name is not None:
            job.work(worker, observers)
            may_be_empty = True
        elif options.state is not None:
            job.resume(folder, inputs, sink, options.checkpoint_every, observers)
            may_be_empty = bool(inputs.fresh or inputs.skipped)  # its rows are known, or they wait
        else:
            job.run(batches, sink, observers)
            may_be_empty = is_kafka(sources[0]) and not job.rejects.counts  # unlike a file
        if not may_be_empty:
            job.require_readings(sources)
        if options.settings.emit is Emit.DAY and job.readings and not job.forecasts:
            log.info(
                "no meter's readings reach a local midnight; --emit last forecasts from their end"
            )
        job.summarise()
        job.keep_serving()


def read_feeders(options: ForecastOptions) -> tuple[SiteMap, ReadOptions]:
    """The sites, and how to read the sources: feeders need their members in one time order."""
    from metercast.stream.inputs.sites_file import describe, read_sites

    sites = read_sites(options.sites)
    if has_feeders := bool(sites.layouts):
        log.info("--sites: %s", describe(sites))
    return sites, replace(options.reading, by_time=has_feeders)


@contextmanager
def open_job(
    options: ForecastOptions,
    sites: SiteMap,
    control: Control,
    progress: Progress,
    outputs: Sequence[str | None] = (),
) -> Iterator["Job"]:
    """A job with its weather, its file of rejects and its logs. It also writes `outputs`."""
    from metercast.stream.job.feeder_log import FeederLog
    from metercast.stream.job.runner import Job
    from metercast.stream.job.sites_watcher import SitesWatcher
    from metercast.stream.job.weather_log import WeatherLog
    from metercast.stream.job.weather_source import open_weather

    weather_log = WeatherLog(endless=options.is_live)
    group = options.group.name if isinstance(options, RunOptions) else None

    def weather_for(sites: SiteMap) -> "Weather":
        return open_weather(options.weather, sites, options.reading, weather_log.rejects.add, group)

    weather = weather_for(sites)
    with (
        endpoints.open_rejects(options.rejects, [*options.inputs, *outputs]) as rejects,
        Job(options.settings, control, progress, options.is_live, weather, rejects, sites) as job,
    ):
        if weather.given:
            job.weather_log = weather_log
        if sites.layouts:
            job.feeder_log = FeederLog(sites)
        if options.is_live and options.sites and os.path.isfile(options.sites):
            job.sites_watcher = SitesWatcher(options.sites, sites, weather, weather_for)
        yield job
