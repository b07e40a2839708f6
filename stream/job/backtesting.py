"""Runs a backtest: a job whose forecasts are scored and not written."""

import logging
from contextlib import closing
from typing import TYPE_CHECKING

from metercast.stream.common.sites import Site, SiteMap
from metercast.stream.common.wording import printable
from metercast.stream.job import endpoints
from metercast.stream.job.assembly import open_job
from metercast.stream.job.control import Control, Progress
from metercast.stream.job.job_options import BacktestOptions
from metercast.stream.outputs.sinks import NullSink, Output

if TYPE_CHECKING:
    from metercast.stream.backtest.summary import Summary

log = logging.getLogger(__name__)


def run_backtest(
    options: BacktestOptions, control: Control, progress: Progress
) -> "Summary | None":
    """The scores, or None if the job was stopped: those of a part could pass for the whole."""
    page = None if options.report is None else Output(options.report, "--report")
    batches = endpoints.open_source(options.sources, options.reading, True, progress.reach)

    from metercast.stream.backtest.meter_scores import MeterScores
    from metercast.stream.backtest.summary import summarise
    from metercast.stream.inputs.sites_file import read_sites

    # Feeders are not scored, so the sites only give each meter its weather region.
    regions = SiteMap(
        {name: Site(region=site.region) for name, site in read_sites(options.sites).items()}
    )
    scores = MeterScores(options.settings, options.warm_up)
    with open_job(options, regions, control, progress, [options.report]) as job:
        job.run(batches, NullSink(), [scores])
        job.require_readings(options.sources)
        job.summarise()
    if control.stopping.is_set():
        return None
    summary = summarise(scores, list(map(printable, options.sources)), job.rejects.counts.total())
    if page:
        from metercast.stream.backtest.report import render

        with closing(page):
            page.write(render(summary, scores).encode())
        log.info("wrote %s", options.report)
    return summary
