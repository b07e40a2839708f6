"""A table in memory that can stand wherever the path of a file does."""

import os
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    import pyarrow as pa


class TableSource(str):
    """The text is the table's name in messages, as in "data row 17". Rows count from 1."""

    table: "pa.Table"

    def __new__(cls, name: str, table: "pa.Table") -> Self:
        source = super().__new__(cls, name)
        source.table = table
        return source

    def __getnewargs__(self) -> tuple[str, "pa.Table"]:  # type: ignore[override]
        return str(self), self.table


def is_whole(source: str) -> bool:
    """Whether all of a source can be read now, as that of a file can and that of a pipe cannot."""
    return isinstance(source, TableSource) or (source != "-" and os.path.isfile(source))
