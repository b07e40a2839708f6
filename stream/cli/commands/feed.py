"""`metercast feed`"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metercast.stream.cli import parameters
from metercast.stream.cli.parameters import option
from metercast.stream.cli.progress_bar import ProgressBar
from metercast.stream.cli.shutdown import Shutdown
from metercast.stream.cli.terminal import say
from metercast.stream.common.errors import InputError
from metercast.stream.common.wording import count
from metercast.stream.job import endpoints
from metercast.stream.job.job_options import InputOptions
from metercast.stream.kafka.url import KafkaUrl

if TYPE_CHECKING:
    from metercast.stream.common.readings import Origin, Readings
    from metercast.stream.inputs.parsing.samples import Samples


@parameters.takes(InputOptions)
def feed(
    context: typer.Context,
    *,
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE", help="Files of readings; else standard input."),
    ] = None,
    topic: Annotated[str, typer.Argument(metavar="TOPIC", help="kafka://host:port/topic")],
    rate: Annotated[
        float | None, option("--rate", "NUMBER", "Readings a second; else as fast as possible.")
    ] = None,
    partitions: Annotated[
        int | None,
        option("--partitions", "NUMBER", "Partitions, if the topic is new.", min=1, max=10_000),
    ] = None,
    learn_only: Annotated[
        bool,
        option("--learn-only", None, "Mark as history: run --group learns it without forecasts."),
    ] = False,
    sites: Annotated[
        str | None,
        option("--sites", "FILE", "Key each reading by its meter's feeder in this file."),
    ] = None,
    config: parameters.Config = None,
    **keywords: Any,
) -> None:
    """Publish files to a Kafka topic as readings."""
    shutdown: Shutdown = context.obj
    sources = files or ["-"]
    chosen = InputOptions.of(sources, **keywords)
    endpoints.check_files(sources, "feed")
    endpoints.check_standard_input(sources, None, sites)
    url = KafkaUrl.parse(topic)
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"--rate must be a positive number of readings a second, not {rate:g}")
    shutdown.expected = live = chosen.is_live

    from metercast.stream.common.sites import feeders_of
    from metercast.stream.inputs.files import read_files
    from metercast.stream.inputs.sites_file import read_sites
    from metercast.stream.job.reject_log import RejectLog
    from metercast.stream.kafka.marks import marks_for
    from metercast.stream.kafka.publisher import feed as publish

    feeders = feeders_of(read_sites(sites))
    read_options = replace(chosen.reading, by_time=bool(feeders))
    unused = context.with_resource(endpoints.open_rejects(chosen.rejects, [*sources, sites]))
    rejects = RejectLog(endless=live, file=unused)
    marks: dict[Origin, list[bytes]] = {}

    def note_form(samples: "Samples") -> None:
        if len(samples.rows) and samples.rows.origin not in marks:
            marks[samples.rows.origin] = marks_for(samples, read_options)

    def batches(bar: ProgressBar) -> Iterator["Readings"]:
        for batch in read_files(sources, read_options, bar.reach, on_samples=note_form):
            rejects.add(batch.rejects)
            if len(batch):
                shutdown.defer()
            yield batch

    with ProgressBar("Publishing") as bar:
        sent = publish(
            batches(bar), url, rate, partitions, shutdown.stopping, learn_only, feeders, marks
        )
    stopped = shutdown.stopping.is_set()
    if not (sent or stopped):
        raise rejects.nothing_usable(sources)
    say(
        f"{'stopped after ' if stopped else ''}{count(sent, 'reading')} sent to {topic}, "
        f"{rejects.summary()}"
    )
    raise typer.Exit(shutdown.status)
