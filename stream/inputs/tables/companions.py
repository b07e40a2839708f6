"""Recognises the columns of the tables that accompany readings: weather and sites."""

from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.tables import words
from metercast.stream.inputs.tables.words import Words

NUMERIC = (
    *("temperature", "irradiance", "latitude", "longitude"),
    *("feeder_limit_kw", "feeder_export_limit_kw", "limit_kw", "export_limit_kw"),
)

# The spellings of each column, the surest first.
_SPELLINGS = {
    "timestamp": [
        Words("(?:time_stamp|date_time|valid_(?:time|at)|horodate|zeitstempel)(?:_utc|_local)?"),
        Words("date datum fecha data dato day"),
        Words("time zeit tijd tid zeitpunkt"),
    ],
    "temperature": [words.TEMPERATURE],
    "issued_at": [Words("issued(?:_at)? issue_(?:time|date) (?:run|reference|init)_time")],
    "region": [Words("regio regione region")],
    "meter": [words.METER, Words("id")],
    "feeder": [Words("feeder(?:_id|_name)?")],
    "latitude": [Words("lat latitude breitengrad")],
    "longitude": [Words("lon lng long longitude langengrad")],
    "feeder_limit_kw": [Words("(?:feeder_)?(?:limit|rating|capacity)_kw feeder_import_limit_kw")],
    "limit_kw": [Words("meter_limit_kw")],
    "export_limit_kw": [Words("meter_export_limit_kw")],
}


def standard_titles(titles: list[str], columns: tuple[str, ...]) -> tuple[str, ...]:
    """The titles, with each of `columns` under its own name where one title alone means it."""
    found = list(titles)
    for column in columns:
        if column not in (title.lower() for title in found):
            for spelling in _SPELLINGS.get(column, ()):
                if len(hits := [p for p, title in enumerate(found) if spelling.whole(title)]) == 1:
                    found[hits[0]] = column
                    break
    return tuple(found)


def clock_column(rows: list[list[str]], date: int) -> int | None:
    """The column with the time of day, if the `date` column lacks it."""
    if date < 0 or not rows or not dates.is_stamp(dates.joined(rows[0][date], "1:00")):
        return None
    return next((p for p, cell in enumerate(rows[0]) if dates.clock_time(cell) is not None), None)
