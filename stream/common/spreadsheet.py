"""Keeps names in CSV files from being run as formulas by a spreadsheet."""

import re

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def as_spreadsheet_text(name: str) -> str:
    """The name, with an apostrophe before it if a spreadsheet would take it for a formula.

    A name that already has such apostrophes gets one more, so that the change can be undone.
    """
    return "'" + name if _FORMULA.match(name) else name


def from_spreadsheet_text(cell: str) -> str:
    """Undo `as_spreadsheet_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
