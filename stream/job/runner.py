"""Drives an engine from a source to a sink, counts its work and serves its metrics."""

import logging
import time
from collections import Counter
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from metercast.stream.common.errors import ServiceError
from metercast.stream.common.notices import Event
from metercast.stream.common.readings import Readings, Reject
from metercast.stream.common.settings import Horizon, Settings
from metercast.stream.common.sites import Site, SiteMap
from metercast.stream.common.weather import Weather
from metercast.stream.common.wording import count
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.observer import Observer
from metercast.stream.engine.pipeline import Pipeline, Sink
from metercast.stream.engine.results import DAILY_KINDS, Result
from metercast.stream.job.compilation import announce_compilation
from metercast.stream.job.control import Control, Progress
from metercast.stream.job.feeder_log import FeederLog
from metercast.stream.job.notice_log import NoticeLog
from metercast.stream.job.reject_log import RejectLog
from metercast.stream.job.sites_watcher import SitesWatcher
from metercast.stream.job.stepwise import StepwisePipeline
from metercast.stream.job.weather_log import WeatherLog
from metercast.stream.monitor.address import Address
from metercast.stream.outputs.sinks import NullSink, Output

if TYPE_CHECKING:
    from metercast.stream.kafka.worker.worker_options import WorkerOptions
    from metercast.stream.monitor.prometheus import Metrics
    from metercast.stream.monitor.server import Server
    from metercast.stream.state.folder import Folder
    from metercast.stream.state.resumed_input import Inputs

log = logging.getLogger(__name__)


class Job(Observer):
    """A context manager, which holds the port of `--listen` for as long as it is open."""

    def __init__(
        self,
        settings: Settings,
        control: Control,
        progress: Progress,
        live: bool = False,
        weather: Weather | None = None,
        rejects_file: Output | None = None,
        sites: Mapping[str, Site] | None = None,
    ) -> None:
        self.rejects = RejectLog(endless=live, file=rejects_file)
        self.wants_feeder_statuses = False  # they take time, so only a view asks for them
        self.weather_log: WeatherLog | None = None
        self.feeder_log: FeederLog | None = None
        self.sites_watcher: SitesWatcher | None = None
        self.readings = self.forecasts = self.ignored = self._evictions = 0
        self._daily: Counter[int] = Counter()  # records by kind
        self._worker_meters: int | None = None  # a worker has engines of its own
        self._settings, self._control, self._progress, self._live = (
            settings,
            control,
            progress,
            live,
        )
        self.engine = Engine(settings, weather, sites=sites)
        self._has_weather = weather is not None and weather.given
        self._observers: list[Observer] = [self, NoticeLog()]
        self._server: Server | None = None
        self._metrics: Metrics | None = None
        self._ended = False
        self._started = time.monotonic()

    def __enter__(self) -> "Job":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._server:
            self._server.close()

    def listen(self, address: Address, watch: Sequence[str] = (), simulated: bool = False) -> str:
        """Serve the dashboard, the API and the metrics, and return their URL."""
        from metercast.stream.dashboard.api import Dashboard
        from metercast.stream.dashboard.meter_store import MeterStore
        from metercast.stream.dashboard.recorder import Recorder
        from metercast.stream.dashboard.serving import new_registry, serve
        from metercast.stream.monitor.prometheus import Metrics
        from metercast.stream.monitor.web import Readiness

        registry, store, readiness = (
            new_registry(),
            MeterStore(),
            Readiness(self._control.stopping),
        )
        sites = self.engine.sites if self.engine.feeder_set else {}
        self._metrics = Metrics(registry, self._settings, self._has_weather, watch, sites)
        self._observers += [self._metrics, Recorder(store), readiness]

        def state() -> str:
            return "input ended" if self._ended else readiness.state

        dashboard = Dashboard(
            store,
            self._metrics.summary,
            state,
            self._settings.zone,
            simulated,
            self._metrics.feeder_statuses,
        )
        self.wants_feeder_statuses = True
        self._server = serve(address, registry, readiness, dashboard)
        log.info(f"listening on {self._server.url}")
        return self._server.url

    def run(
        self, batches: Iterator[Readings], sink: Sink, observers: Sequence[Observer] = ()
    ) -> None:
        """Forecast to the end of the source or until a signal, and close both source and sink."""
        pipeline = Pipeline(self.engine, sink, self._watching(observers), self._live)
        self._drive(pipeline, batches, sink)

    def learn(self, batches: Iterator[Readings], observers: Sequence[Observer] = ()) -> None:
        """Take in history, for which no forecasts are wanted."""
        with self._progress, announce_compilation(self._progress):
            StepwisePipeline(self.engine, NullSink(), self._watching(observers)).learn(batches)

    def forecast(self, horizon: Horizon | None, observers: Sequence[Observer]) -> None:
        """Give the observers a forecast from each meter's latest reading."""
        with self._progress, announce_compilation(self._progress):
            StepwisePipeline(self.engine, NullSink(), self._watching(observers)).forecast(horizon)

    def resume(
        self,
        folder: "Folder",
        inputs: "Inputs",
        sink: Sink,
        every: float,
        observers: Sequence[Observer] = (),
    ) -> None:
        """As `run`, from the state in a locked folder and with a checkpoint `every` seconds."""
        from metercast.stream.state.durable import DurablePipeline

        watching = self._watching(observers)
        pipeline = DurablePipeline(self.engine, sink, folder, inputs, every, watching, self._live)
        with announce_compilation(self._progress):
            batches = pipeline.restore()
        if meters := len(self.engine):
            log.info(f"resuming {count(meters, 'meter')} from {folder.path}")
        if self._metrics:
            self._metrics.on_meters(meters)
        self._drive(pipeline, batches, sink)
        self.ignored = pipeline.ignored

    def work(self, options: "WorkerOptions", observers: Sequence[Observer] = ()) -> None:
        """Be one of a group of Kafka workers."""
        from metercast.stream.kafka.worker.supervisor import run_worker

        self._worker_meters, weather = 0, self.engine.weather
        with self._progress, announce_compilation(self._progress), ExitStack() as stack:
            stack.callback(lambda: (self.sites_watcher or self.engine).weather.close())
            watching, stopping = self._watching(observers), self._control.stopping
            try:
                run_worker(options, self._settings, weather, watching, stopping, self._new_sites)
            except BrokenPipeError as error:  # typer would exit without a word
                raise ServiceError(f"a connection of the Kafka client broke: {error}") from error

    def _drive(self, pipeline: Pipeline, batches: Iterator[Readings], sink: Sink) -> None:
        with (
            closing(sink),
            self._progress,
            announce_compilation(self._progress),
            closing(self._following(pipeline, batches)) as followed,
        ):
            pipeline.run(followed, self._control.stopping)

    def _following(
        self, pipeline: Pipeline, batches: Iterator[Readings]
    ) -> Generator[Readings, None, None]:
        """The same batches, with the sites and the weather brought up to date before each."""
        try:
            for batch in batches:
                if changed := self._new_sites():
                    from metercast.stream.state.sites_change import change_sites

                    pipeline.note_new_sites(change_sites(self.engine, *changed)[0])
                self.engine.weather.catch_up()
                yield batch
        finally:
            if close := getattr(batches, "close", None):
                close()
            self.engine.weather.close()

    def _new_sites(self) -> tuple[SiteMap, Weather] | None:
        """The sites and their weather, if they have changed since the last call."""
        if not ((watcher := self.sites_watcher) and (notice := watcher.look())):
            return None
        has_changed = notice.event is Event.SITES_CHANGED
        for observer in self._observers:
            observer.on_notices([notice])
            if has_changed:
                observer.on_sites(watcher.sites)
        return (watcher.sites, watcher.weather) if has_changed else None

    def _watching(self, others: Sequence[Observer]) -> list[Observer]:
        if self.engine.feeder_set:  # only a server needs the feeders' statuses before the end
            self.engine.feeder_set.gives_statuses = self.wants_feeder_statuses
        return [*self._observers, *filter(None, [self.weather_log, self.feeder_log]), *others]

    def require_readings(self, sources: Sequence[str]) -> None:
        if not (self.readings or self._control.stopping.is_set()):
            raise self.rejects.nothing_usable(sources)

    def summarise(self) -> None:
        if self.weather_log:
            self.weather_log.summarise()
        if self.feeder_log:
            self.feeder_log.summarise(saw_all=self._worker_meters is None)
        meters = count((self._worker_meters or len(self.engine)) + self._evictions, "meter")
        if self._evictions:
            meters += f" ({self._evictions:,} evicted)"
        daily = [
            f"{count(self._daily[kind], 'daily total' if name == 'energy' else name)}, "
            for kind, name in DAILY_KINDS.items()
            if name in self._settings.daily
        ]
        overlap = f"{self.ignored:,} ignored as overlap, " if self.ignored else ""
        log.info(
            f"{'stopped after ' if self._control.stopping.is_set() else ''}"
            f"{count(self.readings, 'reading')} from {meters}, "
            f"{count(self.forecasts, 'forecast')}, {''.join(daily)}"
            f"{overlap}{self.rejects.summary()}, "
            f"in {time.monotonic() - self._started:.1f} s"
        )

    def keep_serving(self) -> None:
        if self._server and not self._control.stopping.is_set():
            self._control.expected = self._ended = True
            log.info(f"the input has ended; still serving {self._server.url} (Ctrl-C stops)")
            self._control.wait()

    def on_rejects(self, rejects: list[Reject]) -> None:
        self.rejects.add(rejects)

    def on_result(self, result: Result) -> None:
        self._control.defer()
        # Those that are unlearned may be of an earlier run.
        self.readings = max(self.readings + len(result.learned) - result.unlearned, 0)
        self.forecasts += len(result.forecasts)
        self._daily.update(result.daily["kind"].tolist())
        if self._worker_meters is not None:
            self._note_evictions(result.evictions)
        self._progress.describe(
            f"{count(self.readings, 'reading')}, {count(self.forecasts, 'forecast')}"
        )

    def on_batch(self, seconds: float, meters: int) -> None:
        self._control.defer()
        self.rejects.tick()
        if self._worker_meters is None:
            self._note_evictions(self.engine.evictions - self._evictions)
        else:
            self._worker_meters = meters

    def on_idle(self) -> None:
        if self._worker_meters is not None:  # it has a group to leave
            self._control.defer()
        self.rejects.tick()

    def _note_evictions(self, meters: int) -> None:
        self._evictions += meters
        if self._metrics:
            self._metrics.on_evictions(meters)
