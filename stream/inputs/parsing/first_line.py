"""Tells a table from JSON lines by a file's first line, and refuses what is neither."""

import re
from typing import NamedTuple

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing.lines import LONGEST_LINE, Block

_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_CONTENT = re.compile(rb"[^\s,;]")


class FirstLine(NamedTuple):
    is_json: bool
    line: bytes  # the first with content


def has_content(block: Block) -> bool:
    return _CONTENT.search(block.data) is not None


def open_text(block: Block, name: str) -> FirstLine:
    """Judge a file by the first of its blocks that has content."""
    start = block.data.rfind(b"\n", 0, next(_CONTENT.finditer(block.data)).start()) + 1
    line, _, rest = block.data[start:].partition(b"\n")
    # The second line counts too, as JSON lines may be cut from the middle of a log.
    if line.lstrip().startswith(b"{") or (line.endswith(b"}") and rest.startswith(b"{")):
        return FirstLine(True, line)
    if _CONTROL.search(line, 0, 4096):
        raise InputError(f"{name} is binary, not text; save it as UTF-8 CSV or JSON lines")
    if len(line) > LONGEST_LINE and not line.lstrip().startswith(b"["):
        raise InputError(f"{name} starts with a line longer than {LONGEST_LINE} bytes")
    if line.lstrip().startswith((b"[{", b"[ ")) or line.strip() == b"[":
        raise InputError(f"{name} is a JSON array; give one object a line (jq -c '.[]')")
    return FirstLine(False, line)
