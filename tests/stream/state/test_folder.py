import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.state.folder import Folder


@pytest.fixture
def folder(tmp_path):
    with closing(Folder(str(tmp_path / "state"))) as folder:
        folder.lock()
        folder.load()
        yield folder


def reopened(folder):
    other = Folder(str(folder.path))
    other.load()
    return other


def test_only_what_a_generation_lacks_is_written(folder):
    blobs, asked = {name: name.encode() for name in "abc"}, []

    def save(target, changed):
        asked.clear()
        blobs.update({name: blobs[name] + b"!" for name in changed})
        target.save({}, list(blobs), changed, lambda name: asked.append(name) or blobs[name])
        assert dict(reopened(folder).newest.meters()) == blobs
        return "".join(asked)

    assert [save(folder, changed) for changed in ("", "", "a", "b")] == ["abc", "abc", "a", "ab"]
    del blobs["a"]
    later = reopened(folder)
    assert [save(later, ""), save(later, "")] == ["b", ""]


@pytest.mark.parametrize("harm", ["DELETE FROM meters", "UPDATE meters SET blob = x'00'"])
def test_a_changed_row_in_a_sound_database_is_noticed(harm, folder, caplog):
    for blob in (b"old", b"new"):
        folder.save({}, ["m"], ["m"], {"m": blob}.get)
    with closing(sqlite3.connect(folder.newest.path)) as database, database:
        database.execute(harm)
    assert list(reopened(folder).meters()) == [("m", b"old")]
    assert "is damaged" in caplog.text


def test_the_folder_is_private_and_has_one_user(folder):
    folder.save({}, [], [], bytes)
    assert not any(path.stat().st_mode & 0o077 for path in [folder.path, *folder.path.iterdir()])
    with pytest.raises(InputError, match="in use by another process"):
        Folder(str(folder.path)).lock()


def test_a_kill_in_the_middle_of_a_checkpoint_is_rolled_back(folder, caplog):
    for _ in range(2):
        folder.save({}, ["0"], [], str.encode)
    script = """if True:
        import os, sys
        from metercast.stream.state.folder import Folder
        folder, names = Folder(sys.argv[1]), [str(number) for number in range(10)]
        folder.load()
        blob_of = lambda name: os.kill(os.getpid(), 9) if name == "9" else bytes(10**6)
        folder.save({}, names, names, blob_of)
    """
    assert subprocess.run([sys.executable, "-c", script, folder.path]).returncode == -9
    assert list(folder.path.glob("*-journal"))
    after = reopened(folder)
    assert (after.is_whole, list(after.meters()), caplog.text) == (True, [("0", b"0")], "")
