"""`metercast backtest`"""

from contextlib import closing
from typing import Annotated

import typer

from metercast.stream.cli import options
from metercast.stream.cli.options import option
from metercast.stream.cli.progress import ProgressBar
from metercast.stream.cli.shutdown import Shutdown
from metercast.stream.cli.terminal import say
from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import Emit, Horizon, Settings, parse_duration, parse_levels
from metercast.stream.common.wording import printable
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.job import endpoints, machine
from metercast.stream.kafka.url import is_kafka
from metercast.stream.outputs.sinks import NullSink, Output


def backtest(
    context: typer.Context,
    sources: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="Files of readings, or -."),
    ],
    report: Annotated[
        str | None, option("--report", "FILE.html", "Write a page of charts that works offline.")
    ] = None,
    json: Annotated[bool, option("--json", None, "Print one JSON object, not tables.")] = False,
    warm_up: Annotated[
        str, option("--warm-up", "DURATION", "Leave this much of each meter's start unscored.")
    ] = "7d",
    emit: Annotated[
        Emit,
        option("--emit", "[day|reading]", "Forecast from each local midnight or every reading."),
    ] = Emit.DAY,
    horizon: Annotated[
        str, option("--horizon", "LENGTH", "Steps (48) or a duration (24h).")
    ] = "24h",
    quantiles: Annotated[
        str, option("--quantiles", "LEVELS", "Levels to forecast.")
    ] = options.LEVELS,
    tz: options.Zone = "UTC",
    country: options.Country = None,
    weather: options.Weather = None,
    sites: options.Sites = None,
    interval: options.Interval = None,
    threads: options.Threads = None,
    evict_after: options.EvictAfter = None,
    max_meters: options.MaxMeters = None,
    stamps: options.StampsOption = None,
    values: options.ValuesOption = None,
    unit: options.UnitOption = None,
    date_order: options.DateOrderOption = None,
    meter_column: options.MeterColumn = None,
    time_column: options.TimeColumn = None,
    value_column: options.ValueColumn = None,
    rejects_path: options.Rejects = None,
    config: options.Config = None,
) -> None:
    """Replay files and score the forecasts against simple baselines.

    Prints pinball loss, MAE and coverage for load and for daily peaks. For example:

    \b
    metercast backtest readings.csv --tz Europe/London --report report.html
    """
    shutdown: Shutdown = context.obj
    if emit is Emit.LAST:
        raise InputError("--emit last leaves no readings to score against; use day or reading")
    settings = Settings(
        emit,
        Horizon.parse(horizon),
        parse_levels(quantiles),
        tz,
        options.interval_seconds(interval),
        country or "",
        threads=threads or machine.default_threads(),
        evict_after=options.eviction_seconds(evict_after, sources),
        max_meters=max_meters or machine.default_max_meters(),
    )
    unscored = parse_duration(warm_up, "--warm-up")
    read_options = ReadOptions(
        tz,
        stamps,
        values,
        date_order,
        meter_column,
        time_column,
        value_column,
        unit,
        settings.interval,
    )
    endpoints.check_files(sources, "backtest")
    endpoints.check_standard_input(sources, weather, sites)
    inputs = [*sources, *filter(None, [weather, sites])]
    endpoints.check_distinct(inputs, "-")
    page = None if report is None else _open_report(report, inputs)
    bar = ProgressBar("Replaying")
    batches = endpoints.open_source(sources, read_options, True, bar.reach)

    import msgspec

    from metercast.stream.backtest.score_tables import as_text
    from metercast.stream.inputs.sites_file import read_sites
    from metercast.stream.job.runner import Job
    from metercast.stream.job.weather_log import WeatherLog
    from metercast.stream.job.weather_source import following, open_weather
    from metercast.stream.scoring.scorer import Scorer
    from metercast.stream.scoring.summary import summarise

    log = WeatherLog(endless=False)
    known = open_weather(weather, read_sites(sites), tz, log.rejects.add, date_order)
    scorer = Scorer(settings, unscored)
    unused = context.with_resource(endpoints.open_rejects(rejects_path, [*inputs, report]))
    with Job(settings, shutdown, bar, weather=known, rejects_file=unused) as job:
        job.run(following(known, batches), NullSink(), [scorer, log] if known.given else [scorer])
        if not (job.readings or shutdown.stopping.is_set()):
            raise job.rejects.nothing_usable(sources)
        log.summarise()
        job.summarise()
    if shutdown.stopping.is_set():  # the scores of a part could pass for those of the whole
        raise typer.Exit(shutdown.status)

    names = [printable(source) for source in sources]
    summary = summarise(scorer, names, job.rejects.counts.total())
    if page:
        from metercast.stream.backtest.report import render

        with closing(page):
            page.write(render(summary, scorer).encode())
        say(f"wrote {report}")
    Output("-").write(msgspec.json.encode(summary) + b"\n" if json else as_text(summary).encode())


def _open_report(path: str, inputs: list[str]) -> Output:
    """Refuse a bad path before the replay rather than after it."""
    if path == "-" or is_kafka(path):
        raise InputError(f"--report takes the name of a file, not {path}")
    endpoints.check_distinct(inputs, path)
    return Output(path, "--report")
