"""Decides what each column of a weather file is, and gives its rows in the plain form."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from metercast.stream.common.intervals import HOUR
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.column_names import OUTER, listing
from metercast.stream.inputs.parsing.fields import Fault, shown
from metercast.stream.inputs.side_tables import Record, misspelling_of
from metercast.stream.inputs.tables import decimals
from metercast.stream.inputs.tables.words import Words
from metercast.stream.inputs.weather_tables import weather_quantities
from metercast.stream.inputs.weather_tables.weather_quantities import QuantityColumn
from metercast.stream.inputs.weather_tables.weather_sections import SAMPLE, WeatherSection
from metercast.stream.inputs.weather_tables.weather_services import service_of
from metercast.stream.inputs.weather_tables.weather_stamps import (
    ISSUED,
    WeatherStamps,
    find_stamps,
    is_stamp_column,
)

_REGION = Words("regio regione region")
_PLACE = Words("stations?(?:_id)? location(?:_id)?")
_REPEATED = 1.25  # rows for each stamp, from which the repeats are no accident
_SHORTEST_DAY = 23 * HOUR


@dataclass
class WeatherLayout:
    """What the columns of one section are."""

    section: WeatherSection
    stamps: WeatherStamps
    temperature: QuantityColumn | None = None
    irradiance: QuantityColumn | None = None
    issued: int | None = None
    region: int | None = None
    minutes: int | None = None  # the column `irradiance_minutes`

    def unused(self) -> list[int]:
        used = {*self.stamps.columns, self.issued, self.region, self.minutes}
        used |= {p for each in (self.temperature, self.irradiance) if each for p in each.signs}
        return [p for p in self.section.open_columns() if p not in used]

    def plain_record(self, row: Record) -> Record:
        """The row with its cells in the order of the weather's schema."""
        if isinstance(cells := row.cells, Fault):
            return row
        try:
            temperature = self.temperature.text(cells) if self.temperature else ""
            irradiance = self.irradiance.text(cells) if self.irradiance else ""
        except Fault as fault:
            return Record(row.place, row.raw, fault.with_traceback(None))
        issued, region, minutes = (
            "" if p is None else cells[p] for p in (self.issued, self.region, self.minutes)
        )
        if self.region is not None and self.section.titles[self.region] == OUTER + "location_id":
            region = region or "0"  # Open-Meteo's JSON does not number its first location
        minutes = minutes or (str(self.irradiance.form.minutes) if self.irradiance else "")
        plain = [self.stamps.text(cells), temperature, issued, region, irradiance, minutes]
        return Record(row.place, row.raw, plain)

    def __str__(self) -> str:
        titles, service = self.section.titles, service_of(self.section.titles)
        source = "as stated" if self.stamps.is_stated else "where a stamp has no offset"
        zone = "each location's offset" if self.stamps.offsets else f"{self.stamps.zone} {source}"
        parts = [service.name] if service else []
        parts.append(f"time {listing([titles[p] for p in self.stamps.columns])} ({zone})")
        for name, column in (("temperature", self.temperature), ("irradiance", self.irradiance)):
            if column:
                text = f"{name} {listing([titles[p] for p in column.signs])} in {column.form.unit}"
                if minutes := column.form.minutes:
                    side = "before" if minutes > 0 else "after"
                    text += f", over the {abs(minutes)} minutes {side} each stamp"
                parts.append(text)
        for name, position in (("issue", self.issued), ("region", self.region)):
            parts += [] if position is None else [f"{name} {shown(titles[position])}"]
        if unused := [p for p in self.unused() if titles[p]]:
            parts.append(f"left out {listing([titles[p] for p in unused])}")
        doubtful = [p for p in unused if weather_quantities.is_radiation(self.section, p)]
        if doubtful and not self.irradiance and self.stamps.spacing < _SHORTEST_DAY:
            flag = self.section.file.flag("irradiance-column", titles[doubtful[0]])
            parts.append(f"if it is global horizontal irradiance, give {flag}")
        return "; ".join(parts)


def find_layouts(sections: list[WeatherSection]) -> tuple[list[WeatherLayout], list[str]]:
    """The layouts of the sections that are used, and a note on each of the others.

    Beside hourly rows, a section of daily values or of the current weather would only disturb
    them, so it is left out.
    """
    layouts: list[WeatherLayout] = []
    for section in sections:
        stamps = find_stamps(section, layouts[-1].stamps if layouts else None)
        layouts.append(WeatherLayout(section, stamps))
    fine = [each for each in layouts if 0 < each.stamps.spacing < _SHORTEST_DAY]
    alike = [each for each in layouts if any(each.section.titles == f.section.titles for f in fine)]
    for chosen in (alike, layouts):
        for layout in chosen:
            _find_columns(layout)
        if used := [each for each in chosen if each.temperature or each.irradiance]:
            others = (each.section for each in layouts if not any(each is u for u in used))
            return used, [f"left out the rows under {listing(each.titles)}" for each in others]
    file, titles = sections[0].file, sections[0].titles
    raise file.question(
        f"has no 'temperature', only {listing(titles)}; name its column, as in "
        f"{file.flag('value-column', 'TITLE')}, or give {file.flag('irradiance-column', 'TITLE')}"
    )


def _find_columns(layout: WeatherLayout) -> None:
    section, options = layout.section, layout.section.file.options

    def titled(given: str | None, option: str, spelling: Words) -> int | None:
        if given:
            return section.named(given, option)
        return next((p for p in layout.unused() if spelling.whole(section.titles[p])), None)

    layout.issued = titled(options.issued_column, "issued-column", ISSUED)
    layout.region = titled(options.meter_column, "meter-column", _REGION)
    layout.minutes = titled(None, "", Words("irradiance_minutes"))
    layout.temperature = weather_quantities.find_temperature(section, layout.unused())
    spacing = layout.stamps.spacing
    layout.irradiance = weather_quantities.find_irradiance(section, layout.unused(), spacing)
    if layout.temperature or layout.irradiance:
        _refuse_misspellings(layout)
        _refuse_unknown_issues(layout)
        _tell_rows_apart(layout)


def _refuse_misspellings(layout: WeatherLayout) -> None:
    file, titles = layout.section.file, [layout.section.titles[p] for p in layout.unused()]
    for column, found, option in (
        ("issued_at", layout.issued, "issued-column"),
        ("region", layout.region, "meter-column"),
    ):
        if found is None and (title := misspelling_of(column, titles)):
            raise file.question(
                f"has {shown(title)}, which may be a misspelling of {column!r}; give "
                f"{file.flag(option, title)} or {file.flag('ignore-column', title)}"
            )


def _refuse_unknown_issues(layout: WeatherLayout) -> None:
    """A second column of stamps that lag the first by varying amounts looks like issue times."""
    section, file, stamps = layout.section, layout.section.file, layout.stamps
    for position in layout.unused() if layout.issued is None else ():
        if not is_stamp_column(section, position):
            continue
        leads = set()
        for cells in section.whole_rows[:SAMPLE]:
            with suppress(ValueError):
                time, other = (
                    dates.parse(t, stamps.rule)[0] for t in (stamps.text(cells), cells[position])
                )
                leads.add(time - other)
        has_clock = any(":" in cell or len(cell) > 10 for cell in section.cells(position, 1))
        if has_clock and len(leads) > 2 and sum(lead >= 0 for lead in leads) >= 0.75 * len(leads):
            title = section.titles[position]
            raise file.question(
                f"has earlier stamps in {shown(title)}; give {file.flag('issued-column', title)} "
                f"if they are times of issue, or else {file.flag('ignore-column', title)}"
            )


def _tell_rows_apart(layout: WeatherLayout) -> None:
    """Rows that share a stamp and differ in a label are not corrections of each other."""
    section, file = layout.section, layout.section.file
    rows = section.whole_rows
    own = [p for p in (*layout.stamps.columns, layout.issued, layout.region) if p is not None]
    keys = [tuple(cells[p] for p in own) for cells in rows]
    counts = Counter(keys)
    if len(rows) <= len(counts) or len(rows) < _REPEATED * len(counts):
        return
    outer = [p for p, title in enumerate(section.titles) if title.startswith(OUTER)]
    columns = [*layout.unused(), *outer]
    places = [p for p in columns if _PLACE.whole(section.titles[p].replace(OUTER, ""))]
    most = max(counts.values())
    # A service repeats stamps for kinds of report, so there only the station counts.
    for position in places if service_of(section.titles) else [*places, *columns]:
        labels = [cells[position] for cells in rows]
        if len(set(zip(keys, labels, strict=True))) < _REPEATED * len(counts):
            continue
        if position in places and layout.region is None:
            layout.region = position
            return
        distinct, title = list(dict.fromkeys(labels)), section.titles[position]
        are_fractions = any(decimals.is_number(cell) and not cell.isdigit() for cell in distinct)
        if most > 2 or len(distinct) <= 2 or not (are_fractions or distinct[0].isdigit()):
            raise file.question(
                f"has several rows for one time, which differ in {shown(title)} "
                f"({listing(distinct[:4])}); give {file.flag('meter-column', title)} if these are "
                f"regions, {file.flag('issued-column', title)} if they are times of issue, "
                f"{file.flag('time-column', section.titles[own[0]] + ',' + title)} if they are "
                f"hours, or {file.flag('ignore-column', title)} if the later row is to count"
            )
