"""Gives a name one spelling, so that readings, sites and weather agree on it.

Spreadsheets and web pages put no-break spaces and invisible characters into names, and some systems
store an accent apart from its letter. Nobody can see these differences, so they do not count.
"""

from collections.abc import Container
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from metercast.stream.common.readings import Readings

_SPACES = "\u00a0\u202f\u205f" + "".join(map(chr, range(0x2000, 0x200B)))
_INVISIBLE = "\u00ad\u200b\u200e\u200f\u2060\ufeff"
_PLAIN = str.maketrans(_SPACES, " " * len(_SPACES), _INVISIBLE)


def plain_name(name: str) -> str:
    return name if name.isascii() else normalize("NFC", name.translate(_PLAIN)).strip() or name


def with_plain_names(rows: Readings, stored: Container[str] = ()) -> Readings:
    """A meter that is `stored` under its name as written keeps it, and with it its history."""
    if "".join(rows.names).isascii():
        return rows
    plain = [n if (p := plain_name(n)) != n and n in stored else p for n in rows.names]
    if plain == rows.names:
        return rows
    numbers: dict[str, int] = {}
    renumbered = np.array([numbers.setdefault(name, len(numbers)) for name in plain], np.int32)
    return replace(rows, names=list(numbers), meter=renumbered[rows.meter])
