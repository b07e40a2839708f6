"""Finds what the user means by the name of a column, in a table or in a JSON object."""

from collections.abc import Sequence

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing.fields import shown

# A JSON document becomes a table. The titles of the fields that surround its rows start with this.
OUTER = "../"
ABSENT = object()


def listing(names: Sequence[object]) -> str:
    return ", ".join(map(shown, names[:12])) + (", ..." if len(names) > 12 else "")


def columns_titled(titles: Sequence[str], name: str) -> list[int]:
    """The positions of the columns that have this title, whatever its case."""
    wanted = name.strip().casefold()
    return [position for position, title in enumerate(titles) if title.casefold() == wanted]


def find_column(titles: Sequence[str], name: str, flag: str, source: str) -> int:
    """The position of the column that `flag` names in the file `source`.

    The name is a title, a number counted from 1, or a path that ends with a title. A title that is
    itself a number wins over the column of that number, which can then be written as `#3`.
    """
    found = columns_titled(titles, name) or _numbered(titles, name) or _by_path(titles, name)
    if len(found) == 1:
        return found[0]
    if found:
        numbers = " or ".join(str(position + 1) for position in found)
        raise InputError(
            f"{source} has two columns named {name!r}; choose by number, with {flag} {numbers}"
        )
    raise InputError(
        f"{source} has no column {name!r}: its header has {listing(titles)}. "
        f"Name the right one with {flag}"
    )


def find_columns(titles: Sequence[str], names: str, flag: str, source: str) -> list[int]:
    """As `find_column`, for one name or for several that are joined by commas."""
    parts = [names] if columns_titled(titles, names) else names.split(",")
    return [find_column(titles, name, flag, source) for name in parts]


def _numbered(titles: Sequence[str], name: str) -> list[int]:
    digits = name.strip().removeprefix("#")
    is_number = digits.isdecimal() and len(digits) < 9
    return [int(digits) - 1] if is_number and 1 <= int(digits) <= len(titles) else []


def _by_path(titles: Sequence[str], path: str) -> list[int]:
    """The columns whose titles are the longest ending of the path."""
    bare = [title.replace(OUTER, "") for title in titles]
    steps = path.split(".")
    for start in range(len(steps)):
        if found := columns_titled(bare, ".".join(steps[start:])):
            return found
    return []


def follow_path(node: object, path: str) -> object:
    """What lies at a path such as `energy.total` or `phases.0.power` in JSON, or `ABSENT`.

    A key may itself contain dots, as `1.8.0` does.
    """
    if isinstance(node, list):
        step, _, rest = path.partition(".")
        if not step.isdecimal() or int(step) >= len(node):
            return ABSENT
        return follow_path(node[int(step)], rest) if rest else node[int(step)]
    if not isinstance(node, dict):
        return ABSENT
    if path in node:
        return node[path]
    end = -1
    while (end := path.find(".", end + 1)) >= 0:
        if (found := follow_path(node.get(path[:end]), path[end + 1 :])) is not ABSENT:
            return found
    return ABSENT
