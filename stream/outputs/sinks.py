"""Where records go: a file, standard output, or anything else with the `Sink` methods."""

import gzip
import os
import stat
from contextlib import suppress
from typing import TYPE_CHECKING

from metercast.stream.common.errors import InputError, ServiceError

if TYPE_CHECKING:
    from metercast.stream.engine.results import Result

_STANDARD_INPUT, _STANDARD_OUTPUT = 0, 1


class OutputClosed(Exception):
    """The reader of the output has gone, as `head` does. That is not a failure."""


class Output:
    """A file (gzip if it is named `.gz`) or `-`, written in whole lines and without a buffer.

    A path that cannot be written is refused at once, but an existing file keeps its contents
    until the first `write`.
    """

    def __init__(self, path: str, option: str = "--out") -> None:
        self._path = path
        self._descriptor = _STANDARD_OUTPUT if path == "-" else None
        self._size = 0
        if path != "-":
            check_writable(path, option)

    def write(self, lines: bytes | memoryview) -> None:
        if self._path.endswith(".gz"):  # a member a write keeps the file valid at every moment
            lines = gzip.compress(lines, compresslevel=1, mtime=0)
        rest = memoryview(lines)
        try:
            if self._descriptor is None:
                self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
        except BrokenPipeError:
            raise OutputClosed from None
        except OSError as error:
            self._drop_partial_write()
            name = "standard output" if self._path == "-" else self._path
            raise ServiceError(f"cannot write {name}: {error.strerror}") from None
        self._size += len(lines)

    def close(self) -> None:
        if self._path != "-" and self._descriptor is not None:
            descriptor, self._descriptor = self._descriptor, None
            os.close(descriptor)

    def _drop_partial_write(self) -> None:
        if self._path != "-" and self._descriptor is not None:
            with suppress(OSError):
                os.ftruncate(self._descriptor, self._size)


class FileSink:
    """Records as JSON lines."""

    def __init__(self, path: str) -> None:
        self._output = Output(path)

    def write(self, result: "Result") -> None:
        from metercast.stream.outputs.json_records import encode  # `--help` must not load numba

        self._output.write(encode(result).text)

    def flush(self) -> None:
        """Nothing is held back."""

    def close(self) -> None:
        self._output.close()


class NullSink:
    """Discards the records."""

    def write(self, result: "Result") -> None:
        pass

    def flush(self) -> None:
        pass

    def close(self) -> None:
        pass


def overwrites(out: str, source: str) -> bool:
    """Whether output and source are one regular file, also through a link or a redirection."""
    try:
        written = os.stat(_STANDARD_OUTPUT if out == "-" else out)
        read = os.stat(_STANDARD_INPUT if source == "-" else source)
    except OSError:
        return False
    return stat.S_ISREG(read.st_mode) and os.path.samestat(written, read)


def check_writable(path: str, option: str) -> None:
    try:
        _try_opening(path)
    except OSError as error:
        raise InputError(f"cannot write {option} {path}: {error.strerror}") from None


def _try_opening(path: str) -> None:
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        target = os.path.realpath(path) if os.path.islink(path) else path
        os.close(os.open(target, os.O_WRONLY | os.O_CREAT | os.O_EXCL))
        os.unlink(target)
    else:
        if not stat.S_ISFIFO(mode):  # opening and closing a pipe would end its reader
            os.close(os.open(path, os.O_WRONLY))
