"""Lists the meters in a state folder, and removes one from it."""

from collections.abc import Iterator
from contextlib import closing

from metercast.stream.state import folder_journal
from metercast.stream.state.cursor import Cursor
from metercast.stream.state.feeder_blobs import is_feeder
from metercast.stream.state.folder import Folder
from metercast.stream.state.journal import RecordKind, without_number


def stored_meters(path: str) -> Iterator[bytes]:
    """Yield the meters' blobs as they were last written. A run may be using the folder."""
    folder = Folder(path)
    folder.require_state()
    folder.load()
    return (
        without_number(blob)
        for name, blob in folder.meters()
        if folder_journal.kind_of(name) is RecordKind.MODEL and not is_feeder(name)
    )


def forget_meter(path: str, name: str) -> bool:
    """Return false if the meter was not held. The folder is cleared of its traces even then."""
    with closing(Folder(path)) as folder:
        folder.require_state()
        folder.lock()
        folder.load()
        cursor = Cursor.of(folder.newest.content)
        cursor.forget(name)
        content = folder.newest.content | cursor.beside(folder.newest.content["head"])
        is_held = folder.holds(name) or folder_journal.mentions(folder.meters(), name)
        folder.rewrite(content, lambda: folder_journal.without_meter(folder.meters(), name))
        return is_held
