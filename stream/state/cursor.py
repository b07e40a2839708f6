"""What a checkpoint records besides the engine: how far input and output had come."""

from typing import Any

import msgspec


class FileRead(msgspec.Struct):
    """An input file, known by its content, and how much the reader has delivered of it."""

    size: int
    digest: str
    readings: int = 0
    rejects: int = 0
    done: bool = False


class Written(msgspec.Struct):
    """The part of an output file that is on disk and belongs to the checkpoint."""

    path: bytes
    relative: bytes  # to the state folder, so that the two can move together
    length: int
    digest: str  # of that part's beginning and end


class Cursor(msgspec.Struct):
    files: list[FileRead] = []  # the latest last
    # By meter, from before the latest file while that is unfinished: its newest interval, and
    # then the stamps of its waiting readings.
    marks: dict[str, list[int]] = {}
    # By meter, the state of its registers at the end of the latest input that was finished.
    totals: dict[str, bytes] = {}
    output: Written | None = None
    running: bool = False  # the output may go on beyond `output.length`
    owed: bool = False  # readings were learned since `--emit last` had its turn

    @classmethod
    def of(cls, content: dict[str, Any]) -> "Cursor":
        return msgspec.convert(content.get("cursor", {}), cls)

    def forget(self, meter: str) -> None:
        self.marks.pop(meter, None)
        self.totals.pop(meter, None)

    def beside(self, head: bytes) -> dict[str, Any]:
        """The content of a checkpoint."""
        return {"head": head, "cursor": msgspec.to_builtins(self, builtin_types=[bytes])}
