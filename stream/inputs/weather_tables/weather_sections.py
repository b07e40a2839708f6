"""Cuts a weather file into sections, each of which has a header of its own.

Open-Meteo puts hourly and daily values in one file, and people join downloads.
"""

import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field, replace

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.messages.json_document import document_as_csv, is_document
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.column_names import OUTER, find_column
from metercast.stream.inputs.parsing.fields import Fault, is_null
from metercast.stream.inputs.parsing.question import Question, flag
from metercast.stream.inputs.parsing.read_options import WEATHER_FIELDS, ReadOptions
from metercast.stream.inputs.parsing.table_source import is_whole
from metercast.stream.inputs.side_tables import Line, Record, are_json, read_lines, table_cells
from metercast.stream.inputs.tables import decimals, words
from metercast.stream.inputs.tables.containers import read_text_chunks
from metercast.stream.inputs.tables.sheet import MOST_TITLE_LINES, headers, split
from metercast.stream.inputs.tables.words import Words
from metercast.stream.inputs.weather_rows import WEATHER

# The titles of the stamp's column, the surest first.
STAMP_TITLES = [
    Words("(?:time_stamp|date_time|valid_(?:time|at)|horodate|zeitstempel)(?:_utc|_local)?"),
    Words("date datum fecha data dato day mess_datum"),
    Words("time zeit tijd tid zeitpunkt"),
]
SAMPLE = 2000  # rows of a section that are looked at

_DATED = re.compile(rb"\d[-/.:]\d|\d{8}")
_UNIT = re.compile(r"[\[(]?(?:°? ?[CFK]|℃|℉|(?i:deg ?[CF])|W/m\^?[2²])[\])]?")
_PROOF = 2  # lines under a header that are looked at: a row of units, and a row of values


@dataclass(frozen=True)
class WeatherFile:
    """A weather file's name in messages, and the options that describe it."""

    name: str
    options: ReadOptions
    alone: bool  # the command reads only this file, so the ordinary flags describe it

    def flag(self, option: str, value: object) -> str:
        """The flag by which the user sets an option for this file."""
        if self.alone or option.replace("-", "_") in (*WEATHER_FIELDS, "date_order"):
            return flag(option, value)
        return flag("weather-format", f"{option}={value}")

    def question(self, text: str) -> Question:
        return Question(f"{self.name} {text}")


@dataclass
class WeatherSection:
    """A header, the cells of the lines above it, and the rows under it."""

    file: WeatherFile
    delimiter: str
    titles: list[str]
    above: list[list[str]]
    rows: list[Record] = field(default_factory=list)  # with a cell for each title

    @property
    def whole_rows(self) -> list[list[str]]:
        return [row.cells for row in self.rows if not isinstance(row.cells, Fault)]

    def cells(self, position: int, most: int | None = SAMPLE) -> list[str]:
        """The cells of a column that have a value, from the first `most` rows."""
        rows = (row.cells for row in self.rows[:most])
        return [r[position] for r in rows if not isinstance(r, Fault) and not is_null(r[position])]

    def named(self, name: str, option: str) -> int:
        return find_column(self.titles, name, f"--{option}", self.file.name)

    def open_columns(self) -> list[int]:
        """The columns that may hold a row's values: not ignored, and not around a JSON list."""
        ignored = self.file.options.ignore_column
        skipped = {self.named(name, "ignore-column") for name in ignored}
        return [
            p for p, t in enumerate(self.titles) if p not in skipped and not t.startswith(OUTER)
        ]


def read_weather_lines(source: str, file: WeatherFile) -> tuple[list[Line], bool]:
    """The lines of a table, or of plain JSON objects; and whether they are the latter."""
    options = replace(file.options, sheet=file.options.sheet or _dwd_product(source))
    lines = read_lines(read_text_chunks(source, file.name, options), WEATHER, file.name)
    lines = [line for line in lines if line[0] > (options.skip_lines or 0)]
    if not lines:
        raise InputError(f"{file.name} has nothing after the lines that are skipped")
    texts = [text for _, text in lines]
    if options.json_path or is_document(b"\n".join(texts[:3])):
        document = b"\n".join(texts)
    elif not are_json(lines, file.name):
        return lines, False
    elif is_described(options) or not any(b'"timestamp"' in text.lower() for text in texts[:99]):
        document = b"[" + b",".join(texts) + b"]"
    else:
        return lines, True
    table = document_as_csv(document, options.json_path, file.name)
    return list(enumerate(table.splitlines())), False


def is_described(options: ReadOptions) -> bool:
    """Whether an option says more about the weather than its zone and the order of its dates."""
    return options != ReadOptions(options.zone, date_order=options.date_order)


def find_sections(lines: list[Line], file: WeatherFile) -> list[WeatherSection]:
    texts = [text for _, text in lines]
    index, delimiter = _first_header(texts, file)
    titles = _cells(texts[index], delimiter)
    if file.options.no_header:
        titles, index = [str(number) for number in range(1, len(titles) + 1)], -1
    above = [_cells(text, delimiter) for text in texts[: max(index, 0)]]
    sections = [WeatherSection(file, delimiter, titles, above)]
    for number, text in lines[index + 1 :]:
        section = sections[-1]
        if not _DATED.search(text) or (index >= 0 and text == texts[index]):
            cells = _cells(text, delimiter)
            if not section.rows and len(cells) == len(section.titles) and _are_units(cells):
                pairs = zip(section.titles, cells, strict=True)
                section.titles = [f"{t} ({u.strip('[]()')})" if u else t for t, u in pairs]
                continue
            if _is_header(cells, titles):
                sections.append(WeatherSection(file, delimiter, cells, _take_preamble(section)))
                continue
        section.rows.append(Record(number, text, table_cells(text, delimiter, len(section.titles))))
    return [section for section in sections if section.rows] or sections[:1]


def _cells(text: bytes, delimiter: str) -> list[str]:
    return split(text.removeprefix(b"\xef\xbb\xbf").strip(b" "), delimiter)


def _names_the_stamp(titles: list[str]) -> bool:
    return any(spelling.whole(title) for title in titles[:100] for spelling in STAMP_TITLES)


def _has_stamp(cells: list[str]) -> bool:
    return any(dates.is_stamp(cell) or re.fullmatch(r"\d{10}(:\d\d)?", cell) for cell in cells[:40])


def _has_values(cells: list[str]) -> bool:
    return _has_stamp(cells) or any(map(decimals.is_number, cells))


def _first_header(texts: list[bytes], file: WeatherFile) -> tuple[int, str]:
    """The index and the delimiter of the first line of titles that rows of values follow."""
    options, top = file.options, texts[: MOST_TITLE_LINES + _PROOF + 1]
    candidates = [(index, delimiter) for index, delimiter, _ in headers(top, file.name)]
    if options.delimiter:
        candidates = [(index, options.delimiter) for index in range(len(top))]
    if options.no_header or not candidates:
        return 0, candidates[0][1] if candidates else ","

    def evidence(candidate: tuple[int, str]) -> tuple[bool, bool, bool]:
        """Whether a line has words, whether a dated row follows, and whether it names it."""
        index, delimiter = candidate
        titles, *below = (_cells(text, delimiter) for text in top[index : index + 1 + _PROOF])
        if len(titles) < 2 or _has_stamp(titles) or _are_units(titles):
            return False, False, False
        is_named = _names_the_stamp(titles) or options.time_column in titles
        rows = [cells for cells in below if not _are_units(cells)]
        fits = bool(rows) and len(rows[0]) >= len(titles) and _has_values(rows[0])
        is_dated = fits and (is_named or _has_stamp(rows[0]))
        return any(map(str.isalpha, "".join(titles))), is_dated, is_named

    return max(candidates, key=evidence)


def _are_units(cells: list[str]) -> bool:
    return any(map(_UNIT.fullmatch, cells)) and not (_has_values(cells) or _names_the_stamp(cells))


def _is_header(cells: list[str], first_titles: list[str]) -> bool:
    """Whether a line among the rows is a header: it names the stamp, or begins as the first did."""
    if _has_values(cells) or len(list(filter(None, cells))) < 2:
        return False
    is_about_the_place = any(map(words.TIME_ZONE.whole, cells))
    return _names_the_stamp(cells) or (cells[0] == first_titles[0] and not is_about_the_place)


def _take_preamble(section: WeatherSection) -> list[list[str]]:
    """Remove the lines after a section's last dated row, which belong to the next header."""
    tail = [_cells(row.raw, section.delimiter) for row in section.rows[-MOST_TITLE_LINES:]]
    undated = next((k for k, cells in enumerate(reversed(tail)) if _has_stamp(cells)), 0)
    del section.rows[len(section.rows) - undated :]
    return tail[len(tail) - undated :]


def _dwd_product(source: str) -> str | None:
    """DWD's zip files hold the values in `produkt_*.txt`, beside a dozen files of metadata."""
    with suppress(OSError, zipfile.BadZipFile):
        if is_whole(source) and zipfile.is_zipfile(source):
            with zipfile.ZipFile(source) as archive:
                return next((n for n in archive.namelist() if n.startswith("produkt_")), None)
    return None
