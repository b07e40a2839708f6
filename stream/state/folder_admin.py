"""Looking into a state folder, and taking a meter out of it."""

from collections.abc import Iterator
from contextlib import closing

from metercast.stream.state.cursor import Cursor
from metercast.stream.state.feeder_blobs import is_feeder
from metercast.stream.state.folder import Folder


def stored_meters(path: str) -> Iterator[bytes]:
    """The meters' blobs as of the last checkpoint. A run may be using the folder."""
    folder = Folder(path)
    folder.require_state()
    folder.load()
    return (blob for name, blob in folder.meters() if not is_feeder(name))


def forget_meter(path: str, name: str) -> bool:
    """False if the meter was not held. The folder is cleared of its traces even then."""
    with closing(Folder(path)) as folder:
        folder.require_state()
        folder.lock()
        folder.load()
        cursor = Cursor.of(folder.newest.content)
        cursor.marks.pop(name, None)
        return folder.purge(name, cursor.beside(folder.newest.content["head"]))
