"""The options of a job, as typed objects. They are light to import, to keep `--help` quick."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

from metercast.stream.common.errors import InputError
from metercast.stream.common.options import from_keywords, option
from metercast.stream.common.settings import DAY, Emit, ModelName, Settings, parse_duration
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.job import endpoints, machine
from metercast.stream.kafka.url import is_kafka
from metercast.stream.kafka.worker.worker_options import GroupOptions
from metercast.stream.monitor.address import Address
from metercast.stream.outputs.output_format import OutputFormat


def _duration(flag: str) -> Any:
    return partial(parse_duration, option=flag)


@dataclass(frozen=True)
class InputOptions:
    """Where readings come from, and how they are to be read."""

    sources: tuple[str, ...]
    reading: ReadOptions = field(default_factory=ReadOptions)
    rejects: str | None = option(None, "FILE", "Write every unused row here, as JSON lines.")

    @classmethod
    def of(cls, sources: Sequence[str], **keywords: Any) -> Self:
        """From the options of the command line, given as keywords."""
        return from_keywords(cls, keywords, sources=tuple(sources))

    @property
    def is_live(self) -> bool:
        return any(map(endpoints.is_live, self.sources))


@dataclass(frozen=True)
class ForecastOptions(InputOptions):
    """What every job that runs the engine is told."""

    settings: Settings = field(default_factory=Settings)
    weather: str | None = option(
        None,
        "SOURCE",
        "A file or topic of timestamp, temperature, irradiance, issued_at and region.",
    )
    sites: str | None = option(
        None, "FILE", "A file of each meter's feeder, limits, coordinates and weather region."
    )

    @classmethod
    def of(cls, sources: Sequence[str], **keywords: Any) -> Self:
        """As in `InputOptions`, with the defaults that depend on the machine and the sources."""
        endless = any(source == "-" or endpoints.is_live(source) for source in sources)
        defaults = {
            "threads": machine.default_threads(),
            # A worker's output must not depend on its machine, so it waits for room instead.
            "max_meters": None if keywords.get("group") else machine.default_max_meters(),
            "evict_after": "180d" if endless else "never",
        }
        given = {keyword: value for keyword, value in keywords.items() if value is not None}
        return super().of(sources, **keywords | defaults | given)

    def __post_init__(self) -> None:
        endpoints.check_standard_input(self.sources, self.weather, self.sites)

    @property
    def inputs(self) -> list[str]:
        """Everything that the job reads, and therefore must not write."""
        return [*self.sources, *filter(None, [self.weather, self.sites])]


@dataclass(frozen=True)
class RunOptions(ForecastOptions):
    """Without `out` nothing is written. The command line makes it standard output."""

    out: str | None = option(None, "TARGET", "A file, - or kafka://host:port/topic.")
    format: OutputFormat | None = option(
        None, None, "The format of --out. Default: by its suffix, and otherwise jsonl."
    )
    listen: Address | None = option(
        None,
        "HOST:PORT",
        "Serve the dashboard, /api/, /metrics and probes until stopped. PORT alone means loopback.",
        parse=Address.parse,
    )
    watch: tuple[str, ...] = option(
        (), "NAME", "Export this meter or feeder in /metrics. Repeatable."
    )
    stop_at_end: bool = option(False, None, "Stop at the end of a topic instead of waiting.")
    state: str | None = option(None, "DIR", "Keep state in this folder, and resume from it.")
    checkpoint_every: int = option(
        30,
        "DURATION",
        "Time between checkpoints of --state.",
        parse=_duration("--checkpoint-every"),
        default="30s",
    )
    group: GroupOptions = field(default_factory=GroupOptions)

    def __post_init__(self) -> None:
        if self.watch and self.listen is None:
            raise InputError("--watch adds to /metrics, which needs --listen")
        out = self.out or ""
        if self.format not in (None, OutputFormat.JSONL) and is_kafka(out):
            raise InputError(f"a topic takes JSON records; --format {self.format} needs a file")
        if self.format is OutputFormat.PARQUET and out == "-":
            raise InputError("--format parquet needs a file as --out")
        endpoints.check_distinct(self.inputs, out)
        super().__post_init__()
        if self.state is not None and any(map(is_kafka, self.sources)):
            raise InputError(
                "--state DIR is for files and pipes; to keep state while reading a topic, "
                "give --group NAME and a Kafka --out"
            )
        if self.group.name is not None and not (is_kafka(self.sources[0]) and is_kafka(out)):
            raise InputError(
                "--group needs a Kafka topic as both SOURCE and --out; for files, use --state DIR"
            )


@dataclass(frozen=True)
class BacktestOptions(ForecastOptions):
    report: str | None = option(None, "FILE.html", "Write a page of charts that works offline.")
    compare: ModelName | None = option(None, None, "Score this model too, side by side.")
    warm_up: int = option(
        7 * DAY,
        "DURATION",
        "Leave this much of each meter's start unscored.",
        parse=_duration("--warm-up"),
        default="7d",
    )

    @classmethod
    def of(cls, sources: Sequence[str], **keywords: Any) -> Self:
        return super().of(sources, **keywords | {"emit": keywords.get("emit") or Emit.DAY})

    def __post_init__(self) -> None:
        if self.settings.emit is Emit.LAST:
            raise InputError("--emit last leaves no readings to score against; use day or reading")
        if self.compare is self.settings.model:
            raise InputError(f"--compare {self.compare} names the model that is scored anyway")
        endpoints.check_files(self.sources, "backtest")
        super().__post_init__()
        if self.report is not None:
            if self.report == "-" or is_kafka(self.report):
                raise InputError(f"--report takes the name of a file, not {self.report}")
            endpoints.check_distinct(self.inputs, self.report)
