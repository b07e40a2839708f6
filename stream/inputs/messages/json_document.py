"""Turns a JSON document, such as the reply of an API, into a table.

The rows are the items of a list. They may be objects, lists of cells, or the entries of parallel
lists. An object whose keys are stamps is a list too. Fields that surround the rows are repeated in
each of them, under titles that start with `OUTER`.
"""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from metercast.stream.common.errors import InputError
from metercast.stream.common.spreadsheet import as_spreadsheet_text
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.column_names import OUTER, listing
from metercast.stream.inputs.parsing.question import Question
from metercast.stream.inputs.tables.sheet import MOST_COLUMNS

LARGEST_DOCUMENT = 128 << 20
MOST_CELLS = 100_000_000
LIST_TITLE = "list"  # of the column that says which of several lists a row is from

Row = dict[str, Any]
_STARTS_DOCUMENT = re.compile(r'\s*(?:\[\s*(?:[\[{\]]|$)|\{\s*(?:["}]|$))')


def as_json_text(data: bytes) -> str:
    return data.decode(json.detect_encoding(data), "replace")


def starts_as_json(head: bytes) -> bool:
    return _STARTS_DOCUMENT.match(as_json_text(head[:4096])) is not None


def is_document(head: bytes) -> bool:
    """Whether a source is a JSON document, as opposed to a table or to one reading a line.

    `head` is its start, with the whole of the first line.
    """
    if not starts_as_json(head):
        return False
    first, _, rest = as_json_text(head).lstrip().replace("\r", "\n").partition("\n")
    try:
        found = json.loads(first, object_hook=_as_list_if_numbered)
    except (ValueError, RecursionError):
        # A damaged first line among JSON lines is followed by a whole object.
        return first.rstrip()[-1:] in "[{," or not rest.lstrip("\n").startswith("{")
    if not isinstance(found, dict):
        return True
    if found.keys() >= {"timestamp", "value"}:
        return False
    is_alone = not rest.strip()
    return any(_is_dated(items) or (is_alone and _is_series(items)) for items in _lists(found))


def check_size(size: int, name: str) -> None:
    if size > LARGEST_DOCUMENT:
        raise InputError(
            f"{name} is a JSON document of over {LARGEST_DOCUMENT >> 20} MiB; give JSON lines"
        )


def document_as_csv(data: bytes, path: str | None, name: str) -> bytes:
    """A header and the rows of one document, or of several that follow one another."""
    steps = path.strip(".$").split(".") if path else []
    rows: list[Row] = []
    try:
        for document in _documents(as_json_text(data)):
            rows += _rows(document, steps, name)
    except ValueError as error:
        raise InputError(f"{name} is not valid JSON: {error}") from None
    except RecursionError:
        raise InputError(f"{name} is JSON that is nested too deeply") from None
    if not rows:
        where = f" at {path!r}" if path else ""
        raise Question(f"{name} has no list of rows{where}; say where it is with --json-path")
    titles = sorted({title: 0 for row in rows for title in row}, key=lambda t: t.count(OUTER))
    if len(titles) > MOST_COLUMNS or len(titles) * len(rows) > MOST_CELLS:
        raise Question(f"{name} has {len(titles):,} different fields; narrow it with --json-path")
    return csv_lines([titles]) + csv_lines(map(row.get, titles) for row in rows)


def csv_lines(rows: Iterable[Iterable[object]]) -> bytes:
    """One line for each row, whatever line breaks its cells have."""
    text = io.StringIO()
    cells = ([_text(cell) if type(cell) is str else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue().encode(errors="backslashreplace")


def _text(cell: str) -> str:
    if not cell.isprintable():
        cell = cell.replace("\r", "\x1f").replace("\n", "\x1f")  # still refused in a name
    return as_spreadsheet_text(cell) if cell[:1] == "'" else cell


def flat_fields(node: Row, prefix: str = "") -> Row:
    """The single values in an object and in the objects that it holds, by their paths."""
    found: Row = {}
    for key, value in node.items():
        if type(value) is dict:
            if not _is_keyed_by_stamps(value):
                found |= flat_fields(value, f"{prefix}{key}.")
        elif type(value) is not list:
            found[prefix + key] = value
        elif len(value) <= 4 and not _is_dated(value):  # such as the three phases
            found |= flat_fields(dict(zip("0123", value, strict=False)), f"{prefix}{key}.")
    return found


def _as_list_if_numbered(node: Row) -> Row | list[Any]:
    """By default, pandas writes a column as an object with the keys "0", "1" and so on."""
    is_numbered = "0" in node and list(node) == list(map(str, range(len(node))))
    return list(node.values()) if is_numbered and len(node) > 1 else node


def _documents(text: str) -> Iterator[Any]:
    decode, gap = (
        json.JSONDecoder(object_hook=_as_list_if_numbered).raw_decode,
        re.compile(r"[\s\x1a]*"),
    )
    end = 0
    while (match := gap.match(text, end)) and match.end() < len(text):
        document, end = decode(text, match.end())
        yield document


def _rows(node: Any, steps: list[str], name: str) -> list[Row]:
    """The rows in a node. `steps` is what is left of --json-path."""
    if isinstance(node, list):
        if steps and steps[0].isdecimal():
            return _rows(node[int(steps[0]) :][:1], steps[1:], name)
        return [row for at, item in enumerate(node, 1) for row in _item(item, at, steps, name)]
    if not isinstance(node, dict):
        return []
    if steps:
        inner = _rows(node.get(steps[0]), steps[1:], name)
        return _with_outer({k: v for k, v in node.items() if k != steps[0]}, inner)
    if _is_keyed_by_stamps(node):
        items = node.items()
        return [
            {"time": k} | (flat_fields(v) if type(v) is dict else {"value": v}) for k, v in items
        ]
    lists = _lists_by_path(node)
    chosen = {path: items for path, items in lists.items() if _is_dated(items)}
    chosen = chosen or {path: items for path, items in lists.items() if _is_series(items)}
    if not chosen:
        return []
    first = next(iter(chosen.values()))
    if isinstance(first, list) and not isinstance(first[0], dict | list) and _is_dated(first):
        return _with_outer(node, _zipped(lists, len(first)))
    parts = {path: _titled(_rows(items, [], name), node) for path, items in chosen.items()}
    if len({frozenset(rows[0]) for rows in parts.values() if rows}) > 1:
        raise Question(f"{name} has rows in {listing(list(parts))}; choose with --json-path")
    if len(parts) > 1:
        parts = {path: [row | {LIST_TITLE: path} for row in rows] for path, rows in parts.items()}
    return _with_outer(node, [row for rows in parts.values() for row in rows])


def _item(item: Any, position: int, steps: list[str], name: str) -> list[Row]:
    """The rows in one item of a list. Most often the item is itself a row."""
    if isinstance(item, dict):
        is_nested = steps or any(type(value) in (dict, list) for value in item.values())
        if not is_nested:
            return [item]
        return _rows(item, steps, name) or ([] if steps or _is_empty(item) else [flat_fields(item)])
    if not isinstance(item, list):
        return [] if steps else [{"position": position, "value": item}]
    if any(isinstance(cell, dict | list) for cell in item):
        return _rows(item, steps, name)
    return [{f"#{number}": cell for number, cell in enumerate(item, 1)}]


def _is_empty(item: Row) -> bool:
    """Whether the item only has a place for rows, as a meter without readings does."""
    return [] in item.values() and not any(type(v) is float for v in flat_fields(item).values())


def _with_outer(node: Row, rows: list[Row]) -> list[Row]:
    if not rows:
        return rows
    inner, outer = rows[0], {}
    for path, value in flat_fields(node).items():
        if not re.search(r"\.\d(\.|$)", path):
            title = OUTER + path
            while title in inner:
                title = OUTER + title
            outer[title] = value
    return [row | outer for row in rows] if outer else rows


def _zipped(lists: dict[str, Any], length: int) -> list[Row]:
    """Rows from parallel lists. A list may also be the one list in an object that has a name."""
    columns = {}
    for path, items in lists.items():
        if isinstance(items, list) and not isinstance(items[0], dict | list):
            columns[path] = items
        elif isinstance(items, list):
            for item in (item for item in items if isinstance(item, dict)):
                title = " ".join(value for value in item.values() if isinstance(value, str))
                columns |= {f"{title} {key}": v for key, v in item.items() if type(v) is list}
    columns = {path: items for path, items in columns.items() if len(items) == length}
    short = [path.rpartition(".")[2] for path in columns]
    titles = short if len(set(short)) == len(short) else list(columns)
    return [dict(zip(titles, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _titled(rows: list[Row], node: Row) -> list[Row]:
    """Rows that were lists of cells get their titles from a list of names beside them."""
    if rows and "#1" in rows[0]:
        for names in node.values():
            fits = isinstance(names, list) and len(names) == len(rows[0])
            if fits and all(isinstance(title, str) for title in names):
                return [dict(zip(names, row.values(), strict=False)) for row in rows]
    return rows


def _lists_by_path(node: Row, prefix: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in node.items():
        if isinstance(value, dict) and not _is_keyed_by_stamps(value):
            found |= _lists_by_path(value, f"{prefix}{key}.")
        elif isinstance(value, dict | list) and value:
            found[prefix + key] = value
    return found


def _lists(node: Row) -> list[Any]:
    return [node] if _is_keyed_by_stamps(node) else list(_lists_by_path(node).values())


def _is_keyed_by_stamps(node: Row) -> bool:
    key = next(iter(node), "")
    return key[:1].isdigit() and dates.is_stamp(key)


def _is_dated(node: Any) -> bool:
    """Whether there is a stamp in the first item of a list, or anywhere in an object."""
    if isinstance(node, dict):
        return _is_keyed_by_stamps(node) or any(map(_is_dated, node.values()))
    if isinstance(node, list):
        return any(map(_is_dated, node[:3]))
    return isinstance(node, str | int | float) and len(str(node)) > 7 and dates.is_stamp(str(node))


def _is_series(items: Any) -> bool:
    """Whether a list without stamps holds a day's intervals, or objects that number theirs."""
    first = items[0]
    if isinstance(first, dict):
        return len(items) > 4 or any(key.lower() in ("position", "hour", "time") for key in first)
    return len(items) > 4 and not isinstance(first, str)
