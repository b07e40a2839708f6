"""`metercast demo`"""

import os
import shlex
from collections.abc import Iterator
from contextlib import closing
from itertools import combinations, islice
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metercast.stream.cli import parameters
from metercast.stream.cli.parameters import option
from metercast.stream.cli.progress_bar import ProgressBar
from metercast.stream.cli.shutdown import Shutdown
from metercast.stream.cli.terminal import say
from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import DAY, Daily, Emit, Settings
from metercast.stream.common.wording import count
from metercast.stream.job import machine
from metercast.stream.job.job_options import RunOptions
from metercast.stream.job.targets import open_sink
from metercast.stream.monitor.address import Address
from metercast.stream.outputs.sinks import NullSink, Output

if TYPE_CHECKING:
    from metercast.stream.common.readings import Readings

_STEP = 1800  # of the simulation, which is slow to import
_SCORED_DAYS = 3  # a live demo forecasts the end of its history too, so that it starts with scores
_LIVE_DAYS = 1800  # a day of the wall clock, at an interval a second


@parameters.takes(RunOptions, only=("listen", "threads"))
def demo(
    context: typer.Context,
    meters: Annotated[
        int, option("--meters", "NUMBER", "Size of the fleet.", min=1, max=100_000)
    ] = 12,
    days: Annotated[
        int | None,
        option("--days", "NUMBER", "Days to simulate: 60, or 21 with --live.", min=2, max=3650),
    ] = None,
    seed: Annotated[int, option("--seed", "NUMBER", "Another seed, another fleet.", min=0)] = 1,
    out: Annotated[
        str | None,
        option("--out", "TARGET", "Write the forecasts to a file, - or kafka://host:port/topic."),
    ] = None,
    save_readings: Annotated[
        str | None,
        option("--save-readings", "FILE", "Write the simulated readings as CSV, to try `run` on."),
    ] = None,
    save_weather: Annotated[
        str | None, option("--save-weather", "FILE", "Write the simulated weather as CSV.")
    ] = None,
    save_sites: Annotated[
        str | None, option("--save-sites", "FILE", "Write the simulated feeders as a sites file.")
    ] = None,
    live: Annotated[
        bool, option("--live", None, "After --days, keep the fleet moving on the dashboard.")
    ] = False,
    config: parameters.Config = None,
    **keywords: Any,
) -> None:
    """Forecast a simulated fleet and show how it did.

    Simulated homes, shops, solar homes, feeders and weather go through the engine of `run`. With
    --live, each reading brings a new forecast.
    """
    shutdown: Shutdown = context.obj
    listen, threads = keywords["listen"], keywords["threads"]
    days = days or (21 if live else 60)
    if live and (save_readings or save_weather):
        raise InputError("--save-readings and --save-weather need a run that ends: drop --live")
    if live and listen is None:
        listen = "0"
    shutdown.expected = live
    address = None if listen is None else Address.parse(listen)
    targets = {"--out": out, "--save-readings": save_readings, "--save-weather": save_weather}
    targets["--save-sites"] = save_sites
    for (flag, path), (other_flag, other) in combinations(targets.items(), 2):
        if path and other and os.path.realpath(path) == os.path.realpath(other):
            raise InputError(f"{flag} and {other_flag} both name {path}")
    saved_weather = None if save_weather is None else Output(save_weather, "--save-weather")
    saved_sites = None if save_sites is None else Output(save_sites, "--save-sites")
    saved = None if save_readings is None else Output(save_readings, "--save-readings")
    settings = Settings(
        emit=Emit.READING if live else Emit.DAY,
        interval=_STEP,
        daily=tuple(Daily) if live else (Daily.PEAK,),
        threads=threads or machine.default_threads(),
    )
    sink = open_sink(out, None, settings, has_feeders=True)
    stdout_taken = "-" in targets.values()
    bar = ProgressBar("Forecasting", wanted=not (live or (stdout_taken and os.isatty(1))))

    from metercast.stream.cli.demo_view import DemoView
    from metercast.stream.common.weather import Weather
    from metercast.stream.job.runner import Job
    from metercast.stream.simulation import meters as simulation
    from metercast.stream.simulation.feeder_sites import simulate_sites, sites_to_csv

    weather, rows = Weather(), simulation.simulate_weather(days + live * _LIVE_DAYS, seed)
    weather.add(rows)
    if saved_weather:
        with closing(saved_weather):
            saved_weather.write(simulation.weather_to_csv(rows))
    sites = simulate_sites(meters, days, seed)
    if saved_sites:
        with closing(saved_sites):
            saved_sites.write(sites_to_csv(sites))

    def batches() -> Iterator["Readings"]:
        for day, batch in enumerate(simulation.simulate(meters, days, seed)):
            if saved:
                saved.write(simulation.to_csv(batch, header=day == 0))
            bar.reach(day / days)
            yield batch

    simulated = simulation.simulate(meters, days + _LIVE_DAYS, seed)
    faulty = (simulation.with_faults(batch, days - 1) for batch in simulated)
    history = max(days - _SCORED_DAYS, 0)

    def moving(url: str) -> Iterator["Readings"]:
        for day, batch in enumerate(faulty, history):
            if day < days:
                yield batch
                continue
            if day == days:
                say(f"the fleet is moving, half an hour a second: open {url} (Ctrl-C stops)")
            for stamp in sorted(set(batch.time.tolist())):
                yield simulation.rows_of(batch, batch.time == stamp)
                shutdown.stopping.wait(1)

    view = DemoView(settings, simulation.meter_names(1)[0], simulation.START + (days - 1) * DAY)
    job = Job(settings, shutdown, bar, live, weather, sites=sites)
    job.wants_feeder_statuses = True
    with job, closing(saved or NullSink()):
        url = job.listen(address, simulated=True) if address else ""
        say(f"simulating {count(meters, 'meter')} and weather for {days} days; none of it is real")
        if live:
            job.learn(islice(faulty, history))
        job.run(moving(url) if live else batches(), sink, [] if live else [view])
        if not (live or shutdown.stopping.is_set()):
            view.show(stderr=stdout_taken)
        job.summarise()
        if save_readings is None:
            say("next: `metercast run FILE` on your own readings, or --save-readings for a sample")
        elif save_readings != "-":
            words = [save_readings]
            for flag, path in (("--weather", save_weather), ("--sites", save_sites)):
                words += [flag, path] if path and path != "-" else []
            say(f"next: metercast run {shlex.join(words)} --emit last")
        job.keep_serving()
    raise typer.Exit(shutdown.status)
