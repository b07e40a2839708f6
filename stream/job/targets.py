"""Turns `--out` and `--format` into a sink."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import Settings
from metercast.stream.job.endpoints import check_distinct
from metercast.stream.kafka.url import KafkaUrl, is_kafka
from metercast.stream.outputs.output_format import OutputFormat
from metercast.stream.outputs.sinks import FileSink, NullSink

if TYPE_CHECKING:
    from metercast.stream.engine.pipeline import Sink
    from metercast.stream.state.folder import Folder


def open_sink(
    out: str | None,
    form: OutputFormat | None,
    settings: Settings,
    has_feeders: bool,
    inputs: Sequence[str] = (),
) -> "Sink":
    """Without a `form`, the suffix of `out` decides. None of the `inputs` is ever written."""
    if out is None:
        return NullSink()
    if is_kafka(out):
        from metercast.stream.kafka.sink import TopicSink

        source = KafkaUrl.parse(inputs[0]) if inputs and is_kafka(inputs[0]) else None
        return TopicSink(KafkaUrl.parse(out), source)
    form = form or OutputFormat.by_suffix(out)
    if form is OutputFormat.JSONL:
        return FileSink(out)
    from metercast.stream.outputs.record_tables import RecordTables
    from metercast.stream.outputs.table_files import TableFiles

    files = TableFiles(out, form, RecordTables(settings, has_feeders))
    for path in files.paths.values():
        check_distinct(inputs, path)
    return files


def open_resumed_sink(
    out: str | None, form: OutputFormat | None, settings: Settings, folder: "Folder"
) -> "Sink":
    """The sink of a run with `--state`. Only JSON lines can be cut back to a checkpoint."""
    if out is None or is_kafka(out):
        return open_sink(out, form, settings, False)
    from metercast.stream.state.resumed_output import ResumedFile

    chosen = form or OutputFormat.by_suffix(out)
    if chosen is not OutputFormat.JSONL and (form or not _began_as_json(out, folder)):
        raise InputError(
            f"--state cannot resume {chosen} output exactly; write JSON lines, with a name that "
            "ends in .jsonl or with --format jsonl"
        )
    if out == "-" or (os.path.exists(out) and not os.path.isfile(out)):
        return FileSink(out)
    return ResumedFile(out, folder.path)


def _began_as_json(out: str, folder: "Folder") -> bool:
    """Whether the state's last run wrote to this path, which was JSON lines whatever its suffix."""
    from metercast.stream.state.cursor import Cursor
    from metercast.stream.state.resumed_output import is_recorded_output

    folder.load()
    return is_recorded_output(out, folder.path, Cursor.of(folder.newest.content))
