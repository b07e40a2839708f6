"""`metercast convert`"""

import io
from enum import StrEnum
from typing import Annotated, Any, BinaryIO, cast

import typer

from metercast.stream.cli import parameters
from metercast.stream.cli.shutdown import Shutdown
from metercast.stream.cli.terminal import say
from metercast.stream.common.errors import InputError
from metercast.stream.common.wording import count
from metercast.stream.job import endpoints
from metercast.stream.job.job_options import InputOptions
from metercast.stream.outputs.sinks import Output


class FileKind(StrEnum):
    READINGS = "readings"
    WEATHER = "weather"
    SITES = "sites"


class _WholeLines(io.RawIOBase):
    """Standard output, where a signal takes effect between lines."""

    def __init__(self, shutdown: Shutdown) -> None:
        self._shutdown, self._output, self._rest = shutdown, Output("-"), b""

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._shutdown.defer()
        lines, newline, self._rest = (self._rest + bytes(data)).rpartition(b"\n")
        self._output.write(lines + newline)
        if self._shutdown.stopping.is_set():
            say("stopped")
            raise typer.Exit(self._shutdown.status)
        return len(data)


@parameters.takes(InputOptions)
def convert(
    context: typer.Context,
    files: Annotated[list[str], typer.Argument(metavar="FILE", help="The files to read, or -.")],
    kind: Annotated[
        FileKind, parameters.option("--kind", None, "What the files hold.")
    ] = FileKind.READINGS,
    config: parameters.Config = None,
    **keywords: Any,
) -> None:
    """Print files as they are understood.

    The result is CSV: meter,timestamp,value, in UTC and in time order. Weather and sites are
    printed in their plain forms.
    """
    chosen = InputOptions.of(files, **keywords)
    endpoints.check_files(files, "convert")
    endpoints.check_distinct(files, "-")
    out = cast(BinaryIO, _WholeLines(context.obj))
    if kind is FileKind.READINGS:
        _print_readings(chosen, out)
    elif len(files) > 1:
        raise InputError(f"--kind {kind} takes one file, not {len(files)}")
    else:
        _print_side_file(chosen, kind, out)


def _print_readings(chosen: InputOptions, out: BinaryIO) -> None:
    from metercast.stream.cli.readings_printer import closing_figures, write_readings
    from metercast.stream.job.reading import read_readings

    readings, rejects = read_readings(chosen)
    write_readings(readings, out)
    if readings:
        say(closing_figures(readings, chosen.reading.zone))
    say(f"{count(len(readings), 'reading')}, {rejects.summary()}")


def _print_side_file(chosen: InputOptions, kind: FileKind, out: BinaryIO) -> None:
    from metercast.stream.inputs.side_printers import write_sites, write_weather
    from metercast.stream.job.reject_log import RejectLog

    (source,), reading = chosen.sources, chosen.reading
    with endpoints.open_rejects(chosen.rejects, chosen.sources) as unused:
        if kind is FileKind.SITES:
            say(count(write_sites(source, out), "site"))
            return
        rejects = RejectLog(file=unused)
        described = reading.for_weather() if reading.weather_format else reading
        rows = write_weather(source, described, out, rejects.add)
    say(f"{count(rows, 'row')}, {rejects.summary()}")
