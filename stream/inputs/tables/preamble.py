"""What the lines above a header say about the table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace

from metercast.stream.inputs.parsing.fields import shown
from metercast.stream.inputs.tables import decimals, units, words
from metercast.stream.inputs.tables.stated_zone import StatedZone, stated_zone
from metercast.stream.inputs.tables.units import ParsedUnit


@dataclass(frozen=True)
class Preamble:
    """A field is empty or None where the lines say nothing about it."""

    meter: str = ""
    units: frozenset[ParsedUnit] = frozenset()
    unknown_unit: str = ""
    zone: StatedZone | None = None
    ending: bool = False  # the stamps are the ends of their intervals
    multiplier: float = 0.0
    unknown_multiplier: str = ""  # one that is not a plain number, such as 500/5
    # A short line such as "Feed-in" that could tell this table from others in the file.
    caption: str = field(default="", compare=False)
    lines: tuple[str, ...] = field(default=(), compare=False)

    @property
    def names_export(self) -> bool:
        return words.EXPORT(self.caption) or words.GENERATION(self.caption)

    def after(self, earlier: "Preamble") -> "Preamble":
        """What holds for a later table of a file: what it does not restate stays as it was."""
        unstated = [f.name for f in fields(self) if f.name != "lines" and not getattr(self, f.name)]
        kept = {name: getattr(earlier, name) for name in unstated}
        return replace(self, **kept)

    def account(self) -> str:
        said = {
            f"the meter {shown(self.meter)}": self.meter,
            f"the unit {' or '.join(sorted(unit.name for unit in self.units))}": self.units,
            f"the zone {self.zone}": self.zone,
            "stamps at the end": self.ending,
            f"the multiplier {self.multiplier:g}": self.multiplier,
        }
        stated = ", ".join(text for text, is_stated in said.items() if is_stated)
        return stated or "no meter, unit, zone, multiplier or edge of the interval"


def read_preamble(above: list[list[str]], tz: str) -> Preamble:
    """`above` has the cells of each line. `tz` is the user's zone."""
    facts = list(_facts(above))
    # A line of up to two cells is read as a sentence. In a wider one each cell stands alone.
    sentences = [" ".join(filter(None, pair)) for pair in facts if len(pair[0]) < 300]
    cells = [cell for row in above for cell in row if cell]
    unit_facts = [value for key, value in facts if _names_unit(key) and value]
    stated = set(filter(None, map(units.unit_of, unit_facts)))
    loose = {unit for cell in cells if (unit := _loose_unit(cell))}
    about_time = [v for k, v in facts if words.TIME_ZONE(k)]
    about_time += [s for s in sentences if words.TIME(s) or words.TIME_ZONE(s) or len(s) < 10]
    return Preamble(
        meter=next((value for key, value in facts if value and _names_meter(key)), ""),
        units=frozenset(stated or loose),
        unknown_unit="" if stated else _unknown_unit(unit_facts, cells),
        zone=stated_zone(about_time, tz),
        ending=any(map(words.ENDING, cells)) or any(map(_says_end, sentences)),
        multiplier=next((n for k, v in facts if is_multiplier(k) and (n := _number(v))), 0.0),
        unknown_multiplier=next((v for k, v in facts if words.MULTIPLIER(k) and _is_ratio(v)), ""),
        caption=next(filter(_is_caption, reversed(sentences)), ""),
        lines=tuple(" ".join(filter(None, row)) for row in above if any(row)),
    )


def is_multiplier(title: str) -> bool:
    return words.MULTIPLIER(title) or words.FACTOR.whole(title)


def _is_ratio(text: str) -> bool:
    return any(map(str.isdigit, text)) and not decimals.is_number(text)


def _number(text: str) -> float:
    try:
        mark = decimals.find_mark([text], ",") or "."
        return float(decimals.with_point(text, mark)) if decimals.is_number(text) else 0.0
    except ValueError:
        return 0.0


def _facts(above: list[list[str]]) -> Iterator[tuple[str, str]]:
    """Keys and values, whether they are side by side or one under the other."""
    for row, under in zip(above, [*above[1:], []], strict=False):
        cells = list(filter(None, row))
        if len(cells) > 2 and len(row) == len(under):
            yield from zip(row, under, strict=True)
        elif len(cells) > 1:
            yield cells[0].rstrip(":"), cells[1]
            yield from ((cell, "") for cell in cells[2:])
        elif cells:
            key, _, value = cells[0].partition(":")
            yield (cells[0], "") if key[-1:].isdigit() else (key, value.strip())


def _names_meter(key: str) -> bool:
    others = (words.KIND, words.VALUE, words.TIME, words.MULTIPLIER, words.NOTE)
    return words.METER(key) and not any(other(key) for other in others)


def _names_unit(key: str) -> bool:
    return words.UNIT(key) and not words.FOREIGN(key) and len(words.plain(key).split()) <= 3


def _loose_unit(cell: str) -> ParsedUnit | None:
    """A unit that the cell mentions, unless it is the W of an address or a connection's size."""
    unit = units.unit_of(cell)
    if unit is None or not unit.power or units.is_unit(cell):
        return unit
    symbol = re.escape(unit.name)
    return unit if re.search(rf"(?:[(\[]|\b(?:in|en|i|w) ){symbol}(?:[)\].,]|$)", cell) else None


def _unknown_unit(stated: list[str], cells: list[str]) -> str:
    """A value such as "4B" under the key "Unit" is part of an address."""
    unknown = [value for value in stated if not re.match(r"\W*\d+\w?$|\w$", value)]
    return next(iter(unknown or filter(units.looks_like_unit, cells)), "")


def _says_end(sentence: str) -> bool:
    """As "Times show the end of each interval" does, and "End time: 23:59" does not."""
    size = len(words.plain(sentence).split())
    # A long sentence may give a time of day as an example.
    has_date = re.search(r"\d[-/.]\d+[-/.]\d|\d{4}" + r"|\d:\d" * (size < 8), sentence)
    if has_date or words.WHOLE_PERIOD(sentence) or (size < 3 and "nterval" not in sentence):
        return False
    ends = words.END(re.sub(r"(?i)\b(to|tot|bis|till?|until|alle|hasta)\b", "", sentence))
    ends = ends or words.PRECEDING(sentence)
    return ends and words.INTERVAL(sentence) and not _says_start(sentence)


def _says_start(sentence: str) -> bool:
    """A start that is denied, as in "the end, not the start", does not count."""
    sentence = re.sub(r"(?i)\b(not|nicht|niet|non|pas|rather than)\b.*", "", sentence)
    return words.START(re.sub(r"(?i)\b(from|van|von|fra|ab|od)\b", "", sentence))


def _is_caption(sentence: str) -> bool:
    flows = words.IMPORT(sentence) or words.EXPORT(sentence) or words.GENERATION(sentence)
    return flows and len(sentence.split()) <= 4 and not re.search(r"\d\d", sentence)
