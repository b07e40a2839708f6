"""Runs a backtest: a job whose forecasts are scored and not written."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

from metercast.stream.common.sites import Site, SiteMap
from metercast.stream.common.wording import printable
from metercast.stream.job import endpoints
from metercast.stream.job.assembly import open_job
from metercast.stream.job.control import Control, Progress
from metercast.stream.job.job_options import BacktestOptions
from metercast.stream.outputs.sinks import NullSink, Output

if TYPE_CHECKING:
    from metercast.stream.backtest.meter_scores import MeterScores
    from metercast.stream.backtest.summary import Summary
    from metercast.stream.common.readings import Readings
    from metercast.stream.engine.engine import Engine
    from metercast.stream.engine.observer import Observer

log = logging.getLogger(__name__)


def run_backtest(
    options: BacktestOptions,
    control: Control,
    progress: Progress,
    observers: Sequence["Observer"] = (),
) -> "tuple[Summary, MeterScores] | None":
    """The scores, or None if the job was stopped: those of a part could pass for the whole."""
    page = None if options.report is None else Output(options.report, "--report")
    batches = endpoints.open_source(options.sources, options.reading, True, progress.reach)

    from metercast.stream.backtest.meter_scores import MeterScores
    from metercast.stream.backtest.summary import summarise
    from metercast.stream.engine.engine import Engine
    from metercast.stream.inputs.sites_file import read_sites

    # Feeders are not scored, so the sites only give each meter its weather region.
    regions = SiteMap(
        {name: Site(region=site.region) for name, site in read_sites(options.sites).items()}
    )
    scores = MeterScores(options.settings, options.warm_up)
    with open_job(options, regions, control, progress, [options.report]) as job:
        compared = None
        if options.compare:
            other = replace(options.settings, model=options.compare)
            compared = MeterScores(other, options.warm_up)
            batches = _also_through(Engine(other, job.engine.weather), compared, batches)
        job.run(batches, NullSink(), [scores, *observers])
        job.require_readings(options.sources)
        job.summarise()
    if control.stopping.is_set():
        return None
    summary = summarise(
        scores, list(map(printable, options.sources)), job.rejects.counts.total(), compared
    )
    if page:
        from metercast.stream.backtest.report import render

        with closing(page):
            page.write(render(summary, scores).encode())
        log.info("wrote %s", options.report)
    return summary, scores


def _also_through(
    engine: "Engine", scores: "MeterScores", batches: Iterator["Readings"]
) -> Iterator["Readings"]:
    """The same batches, after a second engine has had each. A pipe can be read only once."""
    for batch in batches:
        for result in engine.process(batch):
            scores.on_result(result)
        yield batch
    for result in engine.finish():
        scores.on_result(result)
