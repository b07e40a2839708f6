"""An output file that continues from a checkpoint. Only the recorded file is ever cut back."""

import hashlib
import logging
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path

from metercast.stream.common.errors import InputError, ServiceError
from metercast.stream.engine.results import Result
from metercast.stream.outputs.json_records import encode
from metercast.stream.outputs.sinks import check_writable
from metercast.stream.state.cursor import Cursor, Written
from metercast.stream.state.generation import sync_folder

_SAMPLE = 65_536
_OPENINGS = (b'{"kind"', b"\x1f\x8b")

log = logging.getLogger(__name__)


def is_recorded_output(path: str, folder: Path, cursor: Cursor) -> bool:
    """Whether the last run on the state in `folder` wrote to this path."""
    return cursor.output is not None and _is_at(cursor.output, *_locate(path, folder))


def _locate(path: str, folder: Path) -> tuple[bytes, bytes]:
    """The real path of an output, and that path relative to the state folder."""
    real = os.fsencode(os.path.realpath(path))
    return real, os.path.relpath(real, os.fsencode(folder.resolve()))


def _is_at(written: Written, real: bytes, relative: bytes) -> bool:
    return written.path == real or written.relative == relative


class ResumedFile:
    """A sink that leaves its file untouched until `claim` is called."""

    def __init__(self, path: str, folder: Path) -> None:
        check_writable(path, "--out")
        self._name, self._folder = path, folder
        self._path, self._relative = _locate(path, folder)
        self._descriptor = -1
        self._length = 0

    def claim(self, cursor: Cursor) -> None:
        with self._writing():
            self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
            size = os.fstat(self._descriptor).st_size
            self._length = self._length_to_keep(cursor, size)
            if self._length < size:
                os.ftruncate(self._descriptor, self._length)
            with suppress(PermissionError):  # a folder may be writable and not readable
                sync_folder(Path(os.fsdecode(self._path)).parent)

    def write(self, result: Result) -> None:
        text, ends = encode(result)
        data: bytes | memoryview = text
        if self._name.endswith(".gz"):  # one gzip member per record, whatever the batching
            spans = pairwise([0, *ends.tolist()])
            data = b"".join(zlib.compress(text[a:b], 1, wbits=31) for a, b in spans)
        rest = memoryview(data)
        with self._writing():
            try:
                while rest:
                    rest = rest[os.write(self._descriptor, rest) :]
            except OSError:
                with suppress(OSError):
                    os.ftruncate(self._descriptor, self._length)
                raise
        self._length += len(data)

    def flush(self) -> None:
        """There is nothing to flush, because `write` keeps no buffer."""

    def sync(self) -> Written:
        with self._writing():
            os.fsync(self._descriptor)
            # The size is looked up, because log rotation may have emptied the file.
            self._length = os.fstat(self._descriptor).st_size
            return Written(self._path, self._relative, self._length, self._digest(self._length))

    def close(self) -> None:
        if self._descriptor >= 0:
            descriptor, self._descriptor = self._descriptor, -1
            os.close(descriptor)

    def _length_to_keep(self, cursor: Cursor, size: int) -> int:
        known = cursor.output
        if known and size >= known.length and self._digest(known.length) == known.digest:
            same = _is_at(known, self._path, self._relative)
            start = os.pread(self._descriptor, 8, 0)
            ours = any(start[: len(opening)] == opening[: len(start)] for opening in _OPENINGS)
            if size == known.length or (cursor.running and same and ours):
                return known.length
        if size:
            raise InputError(
                f"--out {self._name} is not the output as the state in {self._folder} recorded "
                "it, and is left alone; move it away or choose another file"
            )
        if known and cursor.running:
            log.warning(
                "warning: the interrupted run had written %s bytes of %s by its last checkpoint; "
                "%s starts with the forecasts that follow those",
                f"{known.length:,}",
                os.fsdecode(known.path),
                self._name,
            )
        return 0

    def _digest(self, length: int) -> str:
        size = min(length, _SAMPLE)
        ends = (os.pread(self._descriptor, size, at) for at in (0, length - size))
        return hashlib.sha256(b"".join(ends)).hexdigest()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ServiceError(
                f"cannot write {self._name}: {error.strerror}; the last checkpoint is intact: "
                "put that right, then repeat the command"
            ) from None
