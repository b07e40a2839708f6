"""Formats that a standard defines: NEM12, Green Button XML and DSMR P1 telegrams."""

import re
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from metercast.stream.common.readings import Origin
    from metercast.stream.inputs.parsing.read_options import ReadOptions
    from metercast.stream.inputs.parsing.samples import Samples

Reader = Callable[[Iterator[bytes], "Origin", "ReadOptions"], Iterator["Samples"]]

_HEAD = 1 << 14
_SIGNS = {
    "greenbutton": rb"\A<(?:\?xml|!DOCTYPE (?:\w+:)?feed|(?:\w+:)?feed\b|(?s:.*)naesb\.org/espi)",
    # Portals leave out the 100 record. A 200 record has the unit and the minutes in cells 8 and 9.
    "nem12": (
        rb'(?im)^"?100"?[,;\t] ?"?NEM1[23]\b'
        rb'|\A"?200"?([,;\t])(?:(?:(?!\1)[^\r\n])*\1){6} ?"?[a-z]+"?\1 ?"?\d+\b'
    ),
    # A serial port is usually opened in the middle of a telegram.
    "dsmr": (
        rb"\A/[A-Za-z]{3}\d[^,;\t\r\n]*[\r\n]|[\r\n][01]-\d:\d+\.\d+\.\d+\("
        rb"|\A(?:[-0-9:.()A-F*SWkhVms]*\)|![0-9A-F]{4})[\r\n]+\Z"
    ),
}


def recognise(head: bytes) -> Reader | None:
    """The reader for content that starts with `head`, if it is in a standard format."""
    # The signs are ASCII, so dropping zero bytes and the mark undoes UTF-16 and UTF-32.
    text = head[:_HEAD].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    for module, sign in _SIGNS.items():
        if re.search(sign, text):
            reader: Reader = import_module(f"{__name__}.{module}").read
            return reader
    return None
