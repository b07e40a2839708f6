"""Turns the sources of a job into batches of readings, and checks the paths that it is given."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.table_source import TableSource, is_whole
from metercast.stream.kafka.url import KafkaUrl, is_kafka
from metercast.stream.outputs.sinks import Output, overwrites

if TYPE_CHECKING:
    from metercast.stream.common.readings import Readings


def check_files(sources: Sequence[str], command: str) -> None:
    if any(is_kafka(source) for source in sources):
        raise InputError(f"{command} reads files, not a Kafka topic")


def check_distinct(sources: Sequence[str], out: str) -> None:
    for source in sources:
        if is_kafka(source) and is_kafka(out):
            same = KafkaUrl.parse(source) == KafkaUrl.parse(out)
        else:
            same = not isinstance(source, TableSource) and overwrites(out, source)
        if same:
            raise InputError(f"the output is also the input {source}; write somewhere else")


def check_standard_input(sources: Sequence[str], weather: str | None, sites: str | None) -> None:
    if ["-" in sources, weather == "-", sites == "-"].count(True) > 1:
        raise InputError("only one of the readings, --weather and --sites can be standard input")


def is_live(source: str) -> bool:
    """Whether readings arrive as they happen: from a topic, a pipe or a terminal."""
    if is_whole(source):
        return False
    if is_kafka(source):
        return True
    path = "/dev/stdin" if source == "-" else source
    return (source == "-" or os.path.exists(path)) and not os.path.isfile(path)


def open_source(
    sources: Sequence[str],
    options: ReadOptions,
    stop_at_end: bool,
    progress: Callable[[float], None],
) -> Iterator["Readings"]:
    if not any(is_kafka(source) for source in sources):
        from metercast.stream.inputs.files import read_files

        return read_files(sources, options, progress)
    url = only_topic(sources, options)
    from metercast.stream.kafka.source import read_topic

    return read_topic(url, options, stop_at_end)


def only_topic(sources: Sequence[str], options: ReadOptions) -> KafkaUrl:
    if len(sources) > 1:
        raise InputError("a Kafka topic must be the only SOURCE")
    options.check_for_topic()
    return KafkaUrl.parse(sources[0])


@contextmanager
def open_rejects(path: str | None, others: Sequence[str | None]) -> Iterator[Output | None]:
    """The file of `--rejects`, which none of the `others` may be. A clean run leaves it empty."""
    if path is None:
        yield None
        return
    if path == "-" or is_kafka(path):
        raise InputError(f"--rejects takes the name of a file, not {path}")
    for other in filter(None, others):
        if overwrites(path, other) or os.path.realpath(path) == os.path.realpath(other):
            raise InputError(f"--rejects is also {other}; write somewhere else")
    with closing(Output(path, "--rejects")) as file:
        file.write(b"")
        yield file
