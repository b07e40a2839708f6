"""How `run` keeps state: in a folder, on Kafka as one of a group of workers, or not at all."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import parse_duration
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.job import endpoints
from metercast.stream.kafka.url import KafkaUrl, is_kafka

if TYPE_CHECKING:
    from metercast.stream.common.sites import Site
    from metercast.stream.engine.pipeline import Sink
    from metercast.stream.kafka.worker.worker_options import WorkerOptions


def check(
    sources: list[str], out: str, state: str | None, group: str | None, **of_group: str | None
) -> None:
    if state is not None and any(map(is_kafka, sources)):
        raise InputError(
            "--state DIR is for files and pipes; to keep state while reading a topic, "
            "give --group NAME and a Kafka --out"
        )
    if group is None:
        if given := [name for name, value in of_group.items() if value is not None]:
            raise InputError(f"--{given[0].replace('_', '-')} is for a worker; add --group NAME")
    elif not (is_kafka(sources[0]) and is_kafka(out)):
        raise InputError(
            "--group needs a Kafka topic as both SOURCE and --out; for files, use --state DIR"
        )
    elif not group.strip():
        raise InputError("--group needs a name")


def open_sink(out: str, folder: Path) -> "Sink":
    """Only a regular file can be cut back to a checkpoint."""
    if out == "-" or is_kafka(out) or (os.path.exists(out) and not os.path.isfile(out)):
        return endpoints.open_sink(out)
    from metercast.stream.state.resumed_output import ResumedFile

    return ResumedFile(out, folder)


def worker_options(
    sources: list[str],
    read_options: ReadOptions,
    out: str,
    group: str,
    state_topic: str | None,
    dead_letters: str | None,
    worker_id: str | None,
    snapshot_every: str | None,
    stop_at_end: bool,
    sites: Mapping[str, "Site"],
) -> "WorkerOptions":
    from metercast.stream.kafka.worker.worker_options import WorkerOptions

    every = None if snapshot_every is None else parse_duration(snapshot_every, "--snapshot-every")
    return WorkerOptions(
        source=endpoints.only_topic(sources, read_options),
        out=KafkaUrl.parse(out),
        group=group,
        state_topic=state_topic,
        dead_letters=dead_letters,
        worker_id=worker_id,
        snapshot_every=every,
        stop_at_end=stop_at_end,
        reading=read_options,
        sites=sites,
    )
