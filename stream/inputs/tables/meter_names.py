"""Tells the names of meters from the labels of channels."""

import re
from collections import Counter
from collections.abc import Sequence

from metercast.stream.inputs.tables import words

_MOST_CHANNELS = 8  # more different names than this are meters
_NUMBERED = re.compile(r"(\D*?)[ _#-]*(\d+)")


def is_meter_word(text: str) -> bool:
    return words.METER(text) or words.OWNER(text) or text.lower() in ("m", "h", "mt", "hh")


def families(names: Sequence[str]) -> list[str]:
    """For each name such as `m3` that differs from others by its number alone, the stem `m`."""
    matches = [_NUMBERED.fullmatch(name.strip()) for name in names]
    stems = [match[1].lower() + "#" if match else "" for match in matches]
    counts = Counter(stems)
    return [stem if counts[stem] > 1 else "" for stem in stems]


def are_identifiers(names: Sequence[str]) -> bool:
    """Whether the names can only be those of meters: they are many, long numbers, or `house 1`."""
    if len(names) > _MOST_CHANNELS:
        return True
    if any(re.search(r"\d\.\d", name) for name in names):  # OBIS codes
        return False
    if all(re.search(r"[1-9]\d\d|\d{4}|^[^\W\d]+[ _-]?\d{3}", name) for name in names):
        return True
    stems = set(families(names))
    return (len(names) > 4 and len(stems) == 1 and "" not in stems) or all(map(_names_meter, names))


def _names_meter(name: str) -> bool:
    return is_meter_word(re.sub(r"[\d_#-]+", " ", name).strip())
