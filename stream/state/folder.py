"""A state folder. It has a lock and two files, called generations, that each hold a checkpoint."""

import fcntl
import logging
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from metercast.stream.common.errors import InputError
from metercast.stream.state.format import DamagedState
from metercast.stream.state.generation import Generation, sync_folder

FILES = ("a.sqlite", "b.sqlite")

log = logging.getLogger(__name__)


class Folder:
    """Each file is complete, so either may be lost. Call `load` first, and `lock` to write."""

    def __init__(self, path: str) -> None:
        if not path:
            raise InputError("--state needs the name of a folder")
        self.path = Path(path)
        self.newest, self._spare = (Generation(self.path / name) for name in FILES)
        self._behind: set[str] = set()  # meters that the spare has in an older form
        self._lock: int | None = None

    def require_state(self) -> None:
        if not any((self.path / name).exists() for name in FILES):
            raise InputError(f"{self.path} holds no state; `metercast run --state` makes it")

    def lock(self) -> None:
        """Create the folder if need be, and hold it until `close` or the end of the process."""
        try:
            if not self.path.exists():
                self.path.mkdir(0o700, parents=True, exist_ok=True)
                sync_folder(self.path.parent)
            self._lock = os.open(self.path / "lock", os.O_RDWR | os.O_CREAT, 0o600)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InputError(
                f"the state in {self.path} is in use by another process; stop that one first"
            ) from None
        except OSError as error:
            self.close()
            raise InputError(f"cannot keep state in {self.path}: {error.strerror}") from None
        self.newest.remove_new_file()
        self._spare.remove_new_file()

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    @property
    def is_whole(self) -> bool:
        return bool(self.newest.number and self._spare.number)

    def load(self) -> None:
        """Check both generations and choose the newest good one, if there is any state."""
        faults = []
        for generation in (self.newest, self._spare):
            try:
                if generation.path.exists():
                    generation.verify()
            except DamagedState as error:
                faults.append(f"{generation.path} is damaged ({error})")
        if self._spare.number > self.newest.number:
            self.newest, self._spare = self._spare, self.newest
        if faults and not self.newest.number:
            raise InputError(
                f"{' and '.join(faults)}, and no good checkpoint is left; "
                "put a backup in its place, or start afresh with new state"
            )
        if self.newest.number > 1 and not self._spare.path.exists():
            faults.append(f"{self._spare.path} is missing")
        for fault in faults:
            log.warning("warning: %s; using the good checkpoint in %s", fault, self.newest.path)
        held = self._spare.digests
        self._behind = {name for name, own in self.newest.digests.items() if held.get(name) != own}

    def meters(self) -> Iterator[tuple[str, bytes]]:
        """Yield the rows by name: meters, feeders and, during a live run, the journal."""
        if self.newest.number:
            yield from self.newest.meters()

    def save(
        self,
        content: dict[str, Any],
        names: Collection[str],
        changed: Iterable[str],
        blob_of: Callable[[str], bytes],
    ) -> int:
        """Checkpoint the meters `names`, of which `changed` are new. Return the bytes written."""
        changed, spare = set(changed), self._spare
        due = self._behind | changed
        meters = ((n, blob_of(n)) for n in names if n in due or n not in spare.digests)
        size = spare.write(
            self.newest.number + 1, content, meters, spare.digests.keys() - set(names)
        )
        self.newest, self._spare, self._behind = spare, self.newest, changed
        return size

    def append(self, content: dict[str, Any], rows: Mapping[str, bytes | None]) -> None:
        """Write rows to both files, which must be alike. A value of `None` deletes its row."""
        written = [(name, blob) for name, blob in rows.items() if blob is not None]
        gone = [name for name, blob in rows.items() if blob is None]
        for _ in FILES:
            self._spare.write(self.newest.number + 1, content, written, gone)
            self.newest, self._spare = self._spare, self.newest

    def rewrite(
        self, content: dict[str, Any], rows: Callable[[], Iterable[tuple[str, bytes]]]
    ) -> None:
        """Make both files anew, so that no free page keeps a trace of a row that is left out."""
        for _ in FILES:
            self._spare.write(self.newest.number + 1, content, rows(), anew=True)
            self.newest, self._spare, self._behind = self._spare, self.newest, set()

    def holds(self, name: str) -> bool:
        return name in self.newest.digests or name in self._spare.digests
