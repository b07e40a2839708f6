"""Tells the names of meters from the labels of channels."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from metercast.stream.inputs.tables import words
from metercast.stream.inputs.tables.channel_signs import Role, role_of
from metercast.stream.inputs.tables.units import unit_of

_MOST_CHANNELS = 8  # more different names than this are meters
_CODE = re.compile(r"(.+[ _-])?([A-Za-z]{1,2}\d+|[A-Z]{1,2})")
_NUMBERED = re.compile(r"(\D*?)[ _#-]*(\d+)")


def is_meter_word(text: str) -> bool:
    kinds = (words.METER, words.OWNER, words.PLACE)
    return any(kind(text) for kind in kinds) or text.lower() in ("m", "h", "mt", "hh")


def families(names: Sequence[str]) -> list[str]:
    """For each name such as `m3` that differs from others by its number alone, the stem `m`."""
    matches = [_NUMBERED.fullmatch(name.strip()) for name in names]
    stems = [match[1].lower() + "#" if match else "" for match in matches]
    counts = Counter(stems)
    return [stem if counts[stem] > 1 else "" for stem in stems]


def lookalikes(titles: Sequence[str]) -> set[str]:
    """The titles that are codes in a row of codes, even if one of them also has a meaning.

    Beside m1 and m2, m3 is not cubic metres. Beside N, E and S, W is not watts.
    """
    groups: dict[tuple[str, str], list[str]] = defaultdict(list)
    for title in titles:
        if match := _CODE.fullmatch(title):
            shape = re.sub(r"\d+", "0", re.sub("[A-Za-z]", "a", match[2]))
            groups[match[1] or "", shape].append(title)
    found: set[str] = set()
    for group in groups.values():
        unknown = sum(role_of(title) is Role.UNKNOWN and not unit_of(title) for title in group)
        is_family = len(set(families(group))) == 1 and all(families(group))
        is_electrical = any(title.split()[-1] in ("V", "PF") for title in group)  # V, A and W
        if (
            len(group) > 2
            and not is_electrical
            and (2 * unknown > len(group) or (is_family and unknown))
        ):
            found.update(group)
    stems = zip(titles, families(titles), strict=True)
    return found | {title for title, stem in stems if stem and is_meter_word(stem[:-1])}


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
