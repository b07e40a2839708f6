"""Writes an engine to a state folder that `run --state` can continue, and reads one back."""

from collections.abc import Iterable
from contextlib import closing
from functools import partial

from metercast.stream.common.errors import InputError
from metercast.stream.engine.engine import Engine
from metercast.stream.state import folder_journal, snapshot
from metercast.stream.state.cursor import Cursor
from metercast.stream.state.folder import FILES, Folder
from metercast.stream.state.format import DamagedState


def write_engine(path: str, engine: Engine, cursor: Cursor | None = None) -> None:
    """Store the whole engine, in place of any state that the folder holds."""
    with closing(Folder(path)) as folder:
        folder.lock()
        folder.load()
        write_checkpoint(
            folder, engine, cursor or Cursor(), snapshot.stored_names(engine), len(FILES)
        )


def read_engine(path: str, engine: Engine) -> Cursor:
    """Fill a new engine, whose settings must agree with `stored_settings`. Return the cursor."""
    folder = _opened(path)
    load_engine(folder, engine)
    return Cursor.of(folder.newest.content)


def stored_settings(path: str) -> dict[str, str]:
    """Return the options with which the state was made, by flag. One that was not given is ""."""
    folder = _opened(path)
    if folder_journal.has_journal(folder):
        return snapshot.settings_in(folder_journal.base_head(folder)["engine"])
    return snapshot.settings_in(folder.newest.content["head"])


def write_checkpoint(
    folder: Folder, engine: Engine, cursor: Cursor, changed: Iterable[str], generations: int
) -> int:
    """Write a plain checkpoint to one file or both, and return the bytes of the models written."""
    content, names = cursor.beside(snapshot.save_head(engine)), snapshot.stored_names(engine)
    size = 0
    for _ in range(generations):
        size += folder.save(content, names, changed, partial(snapshot.save_meter, engine))
        changed = ()
    return size


def load_engine(folder: Folder, engine: Engine) -> None:
    """Fill a new engine from a folder that is loaded and has state."""
    try:
        if folder_journal.has_journal(folder):
            folder_journal.replay(folder, engine)
        else:
            blobs = (blob for _, blob in folder.meters())
            snapshot.restore(engine, folder.newest.content["head"], blobs, str(folder.path))
    except DamagedState as error:
        raise InputError(f"cannot use the state in {folder.path}: {error}") from None


def _opened(path: str) -> Folder:
    folder = Folder(path)
    folder.require_state()
    folder.load()
    return folder
