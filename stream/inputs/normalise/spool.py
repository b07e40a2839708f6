"""Objects put aside in a temporary file, so that memory does not follow the input's size."""

import pickle
from tempfile import SpooledTemporaryFile, gettempdir
from typing import Generic, TypeVar

from metercast.stream.common.errors import ServiceError

IN_MEMORY = 1 << 20  # bytes

Item = TypeVar("Item")


class Spool(Generic[Item]):
    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115

    def put(self, item: Item) -> int:
        """Store an item, and return the position from which `get` reads it."""
        try:
            at = self._file.seek(0, 2)
            pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise ServiceError(
                f"cannot write a temporary file in {gettempdir()}: {error.strerror}; "
                "set TMPDIR, or pipe rows that are in time order to standard input"
            ) from None
        return at

    def get(self, at: int) -> Item:
        self._file.seek(at)
        item: Item = pickle.load(self._file)
        return item

    def close(self) -> None:
        self._file.close()
