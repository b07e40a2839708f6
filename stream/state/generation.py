"""One SQLite file that holds one whole checkpoint: a head and every meter's blob."""

import hashlib
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from metercast.stream.common.errors import ServiceError
from metercast.stream.state.format import DamagedState, pack, unpack

_TABLES = (
    "CREATE TABLE checkpoint (blob BLOB NOT NULL)",
    "CREATE TABLE meters (name BLOB PRIMARY KEY, blob BLOB NOT NULL)",
)
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
_PATIENCE = 3600  # seconds: `metercast state` may be reading a large fleet


class Generation:
    """`number` counts the checkpoints, and is 0 unless the file is known to be good."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.number = 0
        self.content: dict[str, Any] = {}
        self.digests: dict[str, int] = {}  # of each meter's row
        self._new_file = path.with_suffix(".new")

    def verify(self) -> None:
        """Read every byte, and raise `DamagedState` unless all is as it was committed."""
        with self._reading() as database:
            if database.execute("PRAGMA integrity_check(1)").fetchall() != [("ok",)]:
                raise DamagedState("its pages do not fit together")
            [(blob,)] = database.execute("SELECT blob FROM checkpoint").fetchall()
            record = unpack(blob)
            digests = {name: _digest(name, blob) for name, blob in _rows(database)}
            if _total(digests) != record["total"]:
                raise DamagedState("a meter in it is changed or missing")
            self.number, self.content, self.digests = record["number"], record["content"], digests

    def meters(self) -> Iterator[tuple[str, bytes]]:
        with self._reading() as database:
            yield from _rows(database)

    def write(
        self,
        number: int,
        content: dict[str, Any],
        meters: Iterable[tuple[str, bytes]],
        gone: Iterable[str] = (),
        anew: bool = False,
    ) -> int:
        """Commit all changes or none, and return the bytes of the rows written.

        With `anew`, or if there is no good file, the rows make a fresh file.
        """
        anew, size = anew or not self.number, 0
        digests = {} if anew else dict(self.digests)
        try:
            if anew:
                self.remove_new_file()
                os.close(os.open(self._new_file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))
            with closing(_connect(self._new_file if anew else self.path)) as database:
                database.execute("PRAGMA synchronous = EXTRA")
                database.execute("PRAGMA secure_delete = ON")
                database.execute("BEGIN IMMEDIATE")
                for table in _TABLES if anew else ():
                    database.execute(table)
                for name in gone:
                    database.execute("DELETE FROM meters WHERE name = ?", (name.encode(),))
                    digests.pop(name, None)
                for name, blob in meters:
                    database.execute("REPLACE INTO meters VALUES (?, ?)", (name.encode(), blob))
                    digests[name], size = _digest(name, blob), size + len(blob)
                record = pack({"number": number, "total": _total(digests), "content": content})
                database.execute("DELETE FROM checkpoint")
                database.execute("INSERT INTO checkpoint VALUES (?)", (record,))
                database.execute("COMMIT")
            if anew:
                _journal(self.path).unlink(missing_ok=True)
                self._new_file.replace(self.path)
                sync_folder(self.path.parent)
        except (sqlite3.Error, OSError) as error:
            self.remove_new_file()
            raise ServiceError(
                f"cannot write the state in {self.path.parent}: "
                f"{getattr(error, 'strerror', None) or error}; the last checkpoint is intact: "
                "see that the disk has room, then repeat the command"
            ) from None
        self.number, self.content, self.digests = number, content, digests
        return size

    def remove_new_file(self) -> None:
        _journal(self._new_file).unlink(missing_ok=True)
        self._new_file.unlink(missing_ok=True)

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(_connect(self.path)) as database:
                database.execute("BEGIN")
                yield database
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF in _DAMAGE:
                raise DamagedState(str(error)) from None
            raise ServiceError(f"cannot read {self.path}: {error}") from None
        except (ValueError, TypeError, AttributeError, KeyError):
            raise DamagedState("its rows are not as expected") from None


def sync_folder(folder: Path) -> None:
    """Make the folder's list of files survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _connect(path: Path) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode=rw"
    return sqlite3.connect(uri, _PATIENCE, isolation_level=None, uri=True)


def _rows(database: sqlite3.Connection) -> Iterator[tuple[str, bytes]]:
    for name, blob in database.execute("SELECT name, blob FROM meters"):
        yield name.decode(), blob


def _journal(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


def _digest(name: str, blob: bytes) -> int:
    return int.from_bytes(hashlib.sha256(name.encode() + blob).digest()[:8])


def _total(digests: dict[str, int]) -> int:
    return sum(digests.values()) % 2**64
