"""Finds the header and the columns of a sites file."""

import logging
from collections.abc import Iterator

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing.column_names import listing
from metercast.stream.inputs.parsing.fields import Fault, shown
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.side_tables import (
    Line,
    Record,
    Schema,
    are_json,
    bare_title,
    json_cells,
    positions_of,
    read_lines,
    table_cells,
)
from metercast.stream.inputs.tables import decimals, words
from metercast.stream.inputs.tables.containers import read_text_chunks
from metercast.stream.inputs.tables.sheet import headers, split
from metercast.stream.inputs.tables.words import Words

FEEDER_LIMITS = ("feeder_limit_kw", "feeder_export_limit_kw")
OWN_LIMITS = ("limit_kw", "export_limit_kw")
SITES = Schema(
    "--sites",
    required=("meter", "feeder"),
    optional=("latitude", "longitude", "region", *FEEDER_LIMITS),
    extras=OWN_LIMITS,
    substitutes=tuple(("feeder", limit) for limit in FEEDER_LIMITS + OWN_LIMITS),
)

_NUMERIC = ("latitude", "longitude", *FEEDER_LIMITS, *OWN_LIMITS)
# The spellings of each column, the surest first.
_SPELLINGS = {
    "meter": [words.METER, Words("id")],
    "feeder": [Words("feeder(?:_id|_name)?")],
    "latitude": [Words("lat latitude breitengrad")],
    "longitude": [Words("lon lng long longitude langengrad")],
    "region": [Words("regio regione region")],
    "feeder_limit_kw": [Words("(?:feeder_)?(?:limit|rating|capacity)_kw feeder_import_limit_kw")],
    "limit_kw": [Words("meter_limit_kw")],
    "export_limit_kw": [Words("meter_export_limit_kw")],
}
_RATING = Words("rating capacity limit [km]va")

log = logging.getLogger(__name__)


def site_records(source: str, name: str) -> Iterator[Record]:
    """The rows of a table or of JSON lines. Columns that are not used are named in the log."""
    lines = read_lines(read_text_chunks(source, name, ReadOptions()), SITES, name)
    if are_json(lines, name):
        yield from (Record(number, text, json_cells(text, SITES)) for number, text in lines)
        return
    index, delimiter, titles = _header(lines, name)
    try:
        positions = positions_of(_standard_titles(titles), SITES)
    except ValueError as error:
        raise InputError(f"{name} {error}; give a header of {SITES}") from None
    header, body = lines[index][1], lines[index + 1 :]
    rows = [
        (n, text, table_cells(text, delimiter, len(titles))) for n, text in body if text != header
    ]
    if not rows:
        raise InputError(f"{name} has a header and no rows; export it again")
    _name_unused([t for p, t in enumerate(titles) if t and p not in positions], name)
    whole = [cells for _, _, cells in rows if not isinstance(cells, Fault)]
    for column, position in zip(SITES.columns, positions, strict=True):
        if column in _NUMERIC and position >= 0:
            mark = decimals.find_mark((cells[position] for cells in whole), delimiter)
            for cells in whole if mark else ():
                cells[position] = decimals.with_point(cells[position], str(mark))
    for number, text, found in rows:
        chosen = found if isinstance(found, Fault) else [[*found, ""][p] for p in positions]
        yield Record(number, text, chosen)


def _header(lines: list[Line], name: str) -> tuple[int, str, list[str]]:
    """The first of the lines that name most of the required columns."""

    def score(header: tuple[int, str, list[str]]) -> int:
        return len(set(map(bare_title, _standard_titles(header[2]))) & set(SITES.required))

    texts = [text for _, text in lines[:1000]]
    return max(headers(texts, name), key=score, default=(0, ",", split(texts[0], ",")))


def _standard_titles(titles: list[str]) -> tuple[str, ...]:
    """The titles, with each column under its own name where one title alone means it."""
    found = list(titles)
    for column, spellings in _SPELLINGS.items():
        if bare_title(column) not in map(bare_title, found):
            for spelling in spellings:
                if len(hits := [p for p, title in enumerate(found) if spelling.whole(title)]) == 1:
                    found[hits[0]] = column
                    break
    return tuple(found)


def _name_unused(titles: list[str], name: str) -> None:
    if titles:
        rating = next(filter(_RATING, titles), None)
        advice = f"; to watch each meter against {shown(rating)}, give it in kW as meter_limit_kw"
        log.info("%s: left out %s%s", name, listing(titles), advice if rating else "")
