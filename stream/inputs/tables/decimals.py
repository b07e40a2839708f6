"""Reads numbers that have a decimal comma, or marks between their thousands."""

import re
from collections.abc import Iterable

_GAPS = re.compile(r"(?<=\d)[ '’\u00a0\u202f](?=\d{3}(?!\d))")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")  # as accountants write it
_NUMBER = re.compile(r"[+-]?(?=[.,]?\d)[\d.,]+(?:[eE][+-]?\d+)?")


def _bare(cell: str) -> str:
    text = _GAPS.sub("", cell.strip().replace("−", "-"))
    if match := _NEGATIVE.fullmatch(text):
        return "-" + (match[1] or match[2])
    return text


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_bare(cell)) is not None


def find_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark, or `None` if every comma could also group thousands."""
    votes = {".": 0, ",": 0}
    either = {".": 0, ",": 0}  # as in 1.234 and 1,234
    for text in map(_bare, set(cells)):
        if marks := re.findall("[.,]", text) if _NUMBER.fullmatch(text) else None:
            last = marks[-1]
            other = "," if last == "." else "."
            if not _GROUPED[other].fullmatch(text):
                votes[last] += 1
            elif len(marks) > 1:
                votes[other] += 1
            else:
                either[last] += 1
    if votes["."] or votes[","]:
        return "," if votes[","] > votes["."] else "."
    if either[","]:
        return "," if delimiter == ";" else None
    return "," if delimiter == ";" and not either["."] else "."


def with_point(cell: str, mark: str) -> str:
    """The number as Python writes it. What does not fit the mark stays unreadable."""
    text = _bare(cell)
    if _GROUPED[mark].fullmatch(text):
        text = text.replace("," if mark == "." else ".", "")
    return text.replace(",", ".") if mark == "," and is_number(text) else text
