"""`metercast run`"""

import os
from contextlib import closing
from dataclasses import replace
from typing import Annotated

import typer

from metercast.stream.cli import options
from metercast.stream.cli.options import option
from metercast.stream.cli.progress import ProgressBar
from metercast.stream.cli.shutdown import Shutdown
from metercast.stream.cli.terminal import say
from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import Emit, Horizon, Settings, parse_duration, parse_levels
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.job import endpoints, machine, persistence
from metercast.stream.kafka.url import is_kafka
from metercast.stream.monitor.address import Address


def run(
    context: typer.Context,
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE",
            help="Files of readings, - or kafka://host:port/topic.",
        ),
    ],
    out: Annotated[
        str, option("--out", "TARGET", "A file of JSON lines, - or kafka://host:port/topic.")
    ] = "-",
    emit: Annotated[
        Emit,
        option("--emit", None, "Forecast after every reading, from each local midnight, or once."),
    ] = Emit.READING,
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
    listen: options.Listen = None,
    watch: Annotated[
        list[str] | None,
        option("--watch", "NAME", "Export this meter or feeder in /metrics. Repeatable."),
    ] = None,
    stop_at_end: Annotated[
        bool, option("--stop-at-end", None, "Stop at the end of a topic instead of waiting.")
    ] = False,
    state: Annotated[
        str | None, option("--state", "DIR", "Keep state in this folder, and resume from it.")
    ] = None,
    checkpoint_every: Annotated[
        str, option("--checkpoint-every", "DURATION", "Time between checkpoints of --state.")
    ] = "30s",
    group: Annotated[
        str | None,
        option("--group", "NAME", "Work from topic to topic in this consumer group, with state."),
    ] = None,
    state_topic: Annotated[
        str | None, option("--state-topic", "TOPIC", "Where the group keeps its snapshots.")
    ] = None,
    dead_letters: Annotated[
        str | None, option("--dead-letters", "TOPIC", "Where the group puts rejected messages.")
    ] = None,
    worker_id: Annotated[
        str | None, option("--worker-id", "NAME", "This worker's own name in the group.")
    ] = None,
    snapshot_every: Annotated[
        str | None, option("--snapshot-every", "DURATION", "Time between a worker's snapshots.")
    ] = None,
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
    log_format: options.LogFormatOption = options.LogFormat.TEXT,
    config: options.Config = None,
) -> None:
    """Forecast every meter in files or a Kafka topic.

    Forecasts are JSON lines with quantiles, the L1-median path and each day's peak. For example:

    \b
    metercast run readings.csv --tz Europe/London --emit day --out forecasts.jsonl
    """
    shutdown: Shutdown = context.obj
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
    address = None if listen is None else Address.parse(listen)
    if watch and address is None:
        raise InputError("--watch adds to /metrics, which needs --listen")
    endpoints.check_distinct([*sources, *filter(None, [weather, sites])], out)
    endpoints.check_standard_input(sources, weather, sites)
    of_group = {
        "state_topic": state_topic,
        "dead_letters": dead_letters,
        "worker_id": worker_id,
        "snapshot_every": snapshot_every,
    }
    persistence.check(sources, out, state, group, **of_group)
    every = parse_duration(checkpoint_every, "--checkpoint-every")
    live = any(endpoints.is_live(source) for source in sources)
    shutdown.expected = live and not stop_at_end

    from metercast.stream.common.sites import feeders_of
    from metercast.stream.inputs.sites_file import describe, read_sites

    places = read_sites(sites)
    feeders = feeders_of(places)
    if feeders:
        say(f"--sites: {describe(places)}")
    read_options = replace(read_options, by_time=bool(feeders))
    bar = ProgressBar("Forecasting", wanted=not (out == "-" and os.isatty(1)))
    if group is not None:
        worker = persistence.worker_options(
            sources, read_options, out, group, stop_at_end=stop_at_end, sites=places, **of_group
        )
    elif state is not None:
        from metercast.stream.state.folder import Folder
        from metercast.stream.state.resumed_input import Inputs

        inputs = Inputs(sources, read_options, bar.reach)
        folder = context.with_resource(closing(Folder(state)))
        folder.lock()
        sink = persistence.open_sink(out, folder.path)
    else:
        batches = endpoints.open_source(sources, read_options, stop_at_end, bar.reach)
        sink = endpoints.open_sink(out)

    from metercast.stream.job.feeder_log import FeederLog
    from metercast.stream.job.runner import Job
    from metercast.stream.job.weather_log import WeatherLog
    from metercast.stream.job.weather_source import following, open_weather

    log, feeder_log = WeatherLog(endless=live), FeederLog(feeders)
    known = open_weather(weather, places, tz, log.rejects.add, date_order)
    logs = [each for each, wanted in ((log, known.given), (feeder_log, feeders)) if wanted]
    unused = context.with_resource(
        endpoints.open_rejects(rejects_path, [*sources, weather, sites, out])
    )
    with Job(settings, shutdown, bar, live, known, unused, places) as job:
        if address:
            job.listen(address, watch or ())
        if group is not None:
            job.work(worker, logs)
            excused = True
        elif state is not None:
            job.resume(folder, inputs, sink, every, logs)
            excused = bool(inputs.fresh or inputs.skipped)  # they are known already, or they wait
        else:
            job.run(following(known, batches), sink, logs)
            # An empty topic is a normal state, unlike an empty file.
            excused = is_kafka(sources[0]) and not job.rejects.counts
        if not (job.readings or excused or shutdown.stopping.is_set()):
            raise job.rejects.nothing_usable(sources)
        if emit is Emit.DAY and job.readings and not job.forecasts:
            say("no meter's readings reach a local midnight; --emit last forecasts from their end")
        log.summarise()
        if feeders:
            feeder_log.summarise(saw_all=group is None)
        job.summarise()
        job.keep_serving()
    raise typer.Exit(shutdown.status)
