"""`metercast view`"""

from contextlib import closing
from typing import Annotated, Any

import typer

from metercast.stream.cli import parameters
from metercast.stream.cli.parameters import option
from metercast.stream.cli.shutdown import Shutdown
from metercast.stream.cli.terminal import say
from metercast.stream.common.options import from_keywords
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.kafka.url import KafkaUrl
from metercast.stream.monitor.address import Address


@parameters.takes(ReadOptions)
def view(
    context: typer.Context,
    forecasts: Annotated[
        str, typer.Argument(metavar="FORECASTS", help="The workers' kafka://host:port/topic.")
    ],
    readings: Annotated[
        str | None, option("--readings", "URL", "Their readings topic, to show the actual load.")
    ] = None,
    listen: Annotated[
        str, option("--listen", "HOST:PORT", "Where to serve. PORT alone means loopback.")
    ] = "8050",
    backlog: Annotated[
        int, option("--backlog", "NUMBER", "Earlier messages to read of each partition.", min=0)
    ] = 100_000,
    max_meters: Annotated[
        int, option("--max-meters", "NUMBER", "Show no more meters than this.", min=1)
    ] = 250_000,
    log_format: parameters.LogFormatOption = parameters.LogFormat.TEXT,
    config: parameters.Config = None,
    **keywords: Any,
) -> None:
    """Show the whole fleet of several workers on one page.

    It follows their topics, forecasts nothing and writes nothing.
    """
    shutdown: Shutdown = context.obj
    shutdown.expected = True
    read_options = from_keywords(ReadOptions, keywords)
    address = Address.parse(listen)
    topics = KafkaUrl.parse(forecasts), None if readings is None else KafkaUrl.parse(readings)

    from metercast.stream.dashboard.api import Dashboard
    from metercast.stream.dashboard.collector import Collector
    from metercast.stream.dashboard.meter_store import MeterStore
    from metercast.stream.dashboard.serving import new_registry, serve
    from metercast.stream.dashboard.topic_reader import follow
    from metercast.stream.monitor.web import Readiness

    store, readiness = MeterStore(), Readiness(shutdown.stopping)
    collector = Collector(store, max_meters)
    dashboard = Dashboard(
        store,
        collector.summary,
        lambda: readiness.state,
        read_options.zone,
        feeder_statuses=collector.feeder_statuses,
    )
    with closing(serve(address, new_registry(), readiness, dashboard)) as server:
        say(f"listening on {server.url}")
        follow(*topics, read_options, backlog, collector, readiness, shutdown.stopping)
