"""`metercast run`"""

import os
from typing import Annotated, Any

import typer

from metercast.stream.cli import parameters
from metercast.stream.cli.progress_bar import ProgressBar
from metercast.stream.job.assembly import run_job
from metercast.stream.job.job_options import RunOptions


@parameters.takes(RunOptions, out="-")
def run(
    context: typer.Context,
    sources: Annotated[
        list[str],
        typer.Argument(metavar="SOURCE", help="Files of readings, - or kafka://host:port/topic."),
    ],
    log_format: parameters.LogFormatOption = parameters.LogFormat.TEXT,
    config: parameters.Config = None,
    **keywords: Any,
) -> None:
    """Forecast every meter in files or a Kafka topic.

    A forecast has quantiles, the L1-median path and the mean. Each day also gets its peak.

    \b
    metercast run readings.csv --tz Europe/London --emit day --out forecasts.csv
    """
    chosen = RunOptions.of(sources, **keywords)
    bar = ProgressBar("Forecasting", wanted=not (chosen.out == "-" and os.isatty(1)))
    run_job(chosen, context.obj, bar)
    raise typer.Exit(context.obj.status)
