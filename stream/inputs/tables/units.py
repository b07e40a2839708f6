"""Units of energy and power in titles and cells. A unit is matched whole, with its prefix."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from metercast.stream.inputs.tables import words


class ParsedUnit(NamedTuple):
    name: str
    scale: float  # to kWh or kW
    power: bool


_PREFIXES = {"": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6, "T": 1e9}
_MULTIPLES = {
    **dict.fromkeys(["千", "천", "thousand", "thousands", "tsd", "tys", "тыс", "000", "000s"], 1e3),
    **dict.fromkeys(["万", "萬", "만"], 1e4),
    **dict.fromkeys(["百万", "million", "millions", "mio", "mln", "млн"], 1e6),
    **dict.fromkeys(["億", "亿"], 1e8),
}
# Other spellings, and the symbols that they stand for. They are replaced in this order.
_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), symbol)
    for pattern, symbol in [
        (r"(?<![a-z])watts?|(?<=kilo|mega|giga|tera)[ _-]?watts?|вт|瓦", "W"),
        (r"kilo(?=W)|[к千](?=W)", " k"),
        (r"mega(?=W)|[м兆](?=W)", " M"),
        (r"giga(?=W)|г(?=W)", " G"),
        (r"tera(?=W)", " T"),
        (r"(?<=W)[ _·⋅*.-]?(?:hours?|hrs?|heures?|stunden?|uur|h|ч|时|時)(?![a-zа-я])", "h"),
        (r"(?<=[(\[万])度(?=[)\]])", "kWh"),
    ]
]
_SYMBOL = re.compile(
    r"""(?x)
    (?: (?<![A-Za-zµμ]) (?i:[kmgt]?wh?)                 # a word of its own
      | (?<=[a-z]{3}) (?:[kKMGT]?Wh?|[kmg]wh|kw)        # usageWh
      | (?<=[A-Z]{3}) [KMG]W[Hh]? | (?<=[A-Za-z]) [kK]W[hH]
    )
    (?: (?![A-Za-z])(?!(?<=[Ww])\d) | (?<=h)(?=[A-Z]) | (?<=[kMG]W)(?=[A-Z][a-z]) )  # kWhImport
    """
)
_LOOKS_LIKE_UNIT = re.compile(
    r"(?<![A-Za-z])(?:[A-Za-zµμ]{1,2}Wh|[a-zµμ]{1,2}W|[kMG]?W(?:s|min|d|a|med)|[kMGT]J|(?i:joules?|"
    r"m*btu|[kg]cal))(?![A-Za-z])"
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_POWER_OF_TEN = r"(10+|0[.,]0*1|1[ ,.]000|10\^-?\d|1e-?\d)"
_NUMBER_BEFORE = re.compile(rf"(?:^|[(\[x×*]|\bin )\s*{_POWER_OF_TEN}\s*[x×*]?\s*$")
_NUMBER_AFTER = re.compile(rf"[\s)\](\[]*[x×*]\s*{_POWER_OF_TEN}(?!\d)")
_WORD_BEFORE = re.compile(
    rf"(?<![a-z\d十百千])({'|'.join(_MULTIPLES)})\.?(?: of)?[\s_]*$", re.IGNORECASE
)
_KNOWN = (
    *(words.FILLER, words.VALUE, words.IMPORT, words.EXPORT, words.GENERATION, words.TARIFF),
    *(words.TOTAL, words.NET, words.PHASE, words.REGISTER, words.POWER, words.ELECTRIC),
    *(words.MEASURED, words.ESTIMATED),
)


def _with_symbols(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[:300])
    for pattern, symbol in _SPELLINGS:
        text = pattern.sub(symbol, text)
    return text


@lru_cache(maxsize=16_384)
def unit_of(text: str) -> ParsedUnit | None:
    """The unit that a title or a cell states, with any multiple, as in `万kW` or `kWh x 1000`."""
    text = _with_symbols(text)
    # A symbol with a prefix or an h is surer than a lone W, and one in brackets is surer still.
    found = sorted(
        _SYMBOL.finditer(text), key=lambda m: (len(m[0]) == 1, not _is_in_brackets(text, m.start()))
    )
    if not found or found[0][0] in ("mWh", "mW"):  # milli is more often a slip for mega
        return None
    symbol, before, after = found[0][0], text[: found[0].start()], text[found[0].end() :]
    if re.search(r"(/|\bper )\s*$", before) and words.FOREIGN(before):
        return None
    prefix = symbol.upper().partition("W")[0].replace("K", "k")
    is_energy = symbol[-1] in "hH"
    name, multiple = f"{prefix}W{'h' * is_energy}", _multiple(before, after)
    if is_energy and re.match(r"\s*/\s*h(?![A-Za-z])", after):
        name, is_energy = name + "/h", False
    name = name if multiple == 1 else f"{multiple:g} {name}"
    return ParsedUnit(name, _PREFIXES[prefix] * multiple, not is_energy)


def _is_in_brackets(text: str, place: int) -> bool:
    return any(match.start() < place < match.end() for match in _BRACKETS.finditer(text))


def _multiple(before: str, after: str) -> float:
    if match := _NUMBER_BEFORE.search(before) or _NUMBER_AFTER.match(after):
        digits = re.sub(r"^1[ ,.]000", "1000", match[1]).replace("10^", "1e")
        return float(digits.replace(",", "."))
    match = _WORD_BEFORE.search(before)
    return _MULTIPLES[match[1].lower()] if match else 1.0


def _beside_unit(text: str) -> str:
    """The text without its unit and the unit's multiple."""
    text = _with_symbols(text)
    if not (match := _SYMBOL.search(text)):
        return text
    before = _WORD_BEFORE.sub("", _NUMBER_BEFORE.sub("", text[: match.start()]))
    return before + " " + _NUMBER_AFTER.sub("", text[match.end() :]).removeprefix("/h")


def is_unit(text: str) -> bool:
    """Whether the text is a unit and nothing else."""
    return unit_of(text) is not None and not re.search(r"[^\W_]", _beside_unit(text))


def without_unit(title: str) -> str:
    match = re.fullmatch(r"(.+?)[ _]*(?:[(\[](.*)[)\]]|[ _](\w+))", title.strip())
    return match[1] if match and is_unit(match[2] or match[3] or "") else title.strip()


def unknown_unit(title: str) -> str:
    """What stands in a title where a unit would and is not understood, or ""."""
    unit = unit_of(title)
    if not unit and (match := _LOOKS_LIKE_UNIT.search(title)):
        return match[0]
    for inside in _BRACKETS.findall(unicodedata.normalize("NFKC", title)):
        if not unit:
            names_something = words.PLACE(inside) or words.OWNER(inside) or words.METER(inside)
            if (
                len(inside.split()) <= 2
                and not names_something
                and words.other_words(inside, *_KNOWN)
            ):
                return inside
        elif symbol := _SYMBOL.search(text := _with_symbols(inside)):
            # What directly precedes a unit may be a multiple of it.
            before = _beside_unit(text[: symbol.end()])
            last = before.split()[-1:] if not re.search(r"[,;:]\s*$", before) else []
            if last and (words.other_words(last[0], *_KNOWN) or not last[0][-1].isalpha()):
                return inside
    return ""


def looks_like_unit(cell: str) -> bool:
    return _LOOKS_LIKE_UNIT.fullmatch(cell.strip()) is not None


def split_quantity(cell: str) -> tuple[str, ParsedUnit | None]:
    """The number and the unit of a cell such as `0.5 kWh`, or the cell and None."""
    match = re.fullmatch(r"([^A-Za-z]*\d)\s*([kMG]?Wh?)", cell) if cell[-1:] in "Wh" else None
    return (match[1], unit_of(match[2])) if match else (cell, None)
