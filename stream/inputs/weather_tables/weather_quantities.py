"""Finds the columns of air temperature and of global irradiance, and their units."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, replace

from metercast.stream.inputs.parsing.column_names import listing
from metercast.stream.inputs.parsing.fields import NUMBER, Fault, is_null, shown
from metercast.stream.inputs.parsing.read_options import Stamps
from metercast.stream.inputs.tables import decimals, words
from metercast.stream.inputs.tables.words import Words
from metercast.stream.inputs.weather_rows import COLDEST, HOTTEST, LONGEST_MEAN
from metercast.stream.inputs.weather_tables.weather_sections import WeatherSection
from metercast.stream.inputs.weather_tables.weather_services import ServiceColumn, service_of

# A unit's spelling, and the scale and the offset that give °C.
_DEGREES = {
    "°C": (r"(?:°|o|deg(?:rees?)?|grad)? ?c(?:elsius)?", 1.0, 0.0),
    "°F": (r"(?:°|o|deg(?:rees?)?)? ?f(?:ahrenheit)?", 1 / 1.8, -32 / 1.8),
    "K": (r"(?:°|deg)? ?k(?:elvin)?", 1.0, -273.15),
}
_PER_AREA = re.compile(r"([kM]?)((?i:wh?|j))[ /·_]*(?:per )?(c?)m\^?[-−]?[2\ufffd]")
_ANY_TEMPERATURE = Words("temp *temperat* t2m t_air tair tavg tmean dry_bulb*")
_OTHER_TEMPERATURE = Words(
    r"dew* apparent feels? felt wet* soil sea water ground surface indoor inside module panel cell "
    r"chill heat_index max* min* tmax tmin high* low* taupunkt* boden* \d+_h_pa [1-9]\d+m"
)
_GLOBAL_IRRADIANCE = Words(
    "irradiance irradiation ghi shortwave* ssrd allsky_sfc_sw_dwn global*strahlung "
    "(?:global|solar)_(?:horizontal_)?rad* rayonnement_global radiacion_(?:global|solar)"
)
_OTHER_IRRADIANCE = Words(
    "direct* diffus* dni dhi normal tilted poa plane *terrestrial clear* max* min minutes net up*"
)
_OPEN_METEO_MEAN = re.compile(r"shortwave.radiation(?!.instant|.sum)", re.IGNORECASE)


@dataclass(frozen=True)
class QuantityColumn:
    """Columns whose signed sum, scaled, is a temperature in °C or an irradiance in W/m²."""

    signs: dict[int, int]  # by position
    form: ServiceColumn
    mark: str = "."
    scale: float = 1.0
    offset: float = 0.0
    missing: tuple[float, ...] = ()

    def text(self, cells: list[str]) -> str:
        """A row's value, "" for none, or the cell that is not a number."""
        total = 0.0
        for position, sign in self.signs.items():
            cell = self.form.number(cells[position])
            if not re.fullmatch(r"-?\d+", cell):
                cell = decimals.with_point(cell, self.mark)
                if not re.fullmatch(NUMBER, cell):
                    return "" if is_null(cell) else cell
            if float(cell) in self.missing:
                return ""
            total += sign * float(cell)
        value = total * self.scale + self.offset
        return repr(value if (self.scale, self.offset) == (1, 0) else round(value, 3))


def find_temperature(section: WeatherSection, free: list[int]) -> QuantityColumn | None:
    """None if no column is a temperature; a question if several could be the air's."""
    file, options, titles = section.file, section.file.options, section.titles
    signs = {section.named(name, "value-column"): 1 for name in options.added_columns}
    signs |= {section.named(name, "subtract-column"): -1 for name in options.subtract_column}
    known = _of_service(section, "temperatures")
    if not signs and known:
        signs = {next(iter(known)): 1}
    elif not signs and (alike := [p for p in free if _is_temperature(section, p)]):
        found = [p for p in alike if words.TEMPERATURE.whole(titles[p])]
        found = found or [p for p in alike if not _OTHER_TEMPERATURE(titles[p])]
        found = [p for p in found if titles[p].lower() == "temperature"] or found
        if len(found) != 1:
            choices = [titles[p] for p in found or alike]
            raise file.question(
                f"has {listing(choices)}, and it is not clear which is the air temperature; "
                f"name it, as in {file.flag('value-column', choices[0])}"
            )
        signs = {found[0]: 1}
    if not signs:
        return None
    first = next(iter(signs))
    column = _column(section, signs, known.get(first, ServiceColumn("")))
    unit = _temperature_unit(section, first, column, is_lcd=first in known)
    _, scale, offset = _DEGREES[unit]
    scale *= options.factor or 1.0
    return replace(column, form=replace(column.form, unit=unit), scale=scale, offset=offset)


def find_irradiance(
    section: WeatherSection, free: list[int], spacing: int
) -> QuantityColumn | None:
    """Irradiance is optional, so a column that is in doubt is left out and not asked about."""
    options, titles, known = (
        section.file.options,
        section.titles,
        _of_service(section, "irradiances"),
    )
    found = [p for p in free if _GLOBAL_IRRADIANCE(titles[p]) and not _OTHER_IRRADIANCE(titles[p])]
    found = [p for p in found if titles[p].lower() == "irradiance"] or found
    found = list(known) or [p for p in found if _OPEN_METEO_MEAN.match(titles[p])] or found
    if options.irradiance_column:
        found = [section.named(options.irradiance_column, "irradiance-column")]
    if len(found) != 1:
        return None
    position, title = found[0], titles[found[0]]
    form = known.get(position)
    stated = form.unit if form else _unit_text(section, position)
    match = _PER_AREA.search(unicodedata.normalize("NFKC", stated or title))
    if stated and not match and not options.irradiance_column:
        return None
    prefix, base, centi = match.groups() if match else ("", "W", "")
    scale = {"": 1.0, "k": 1e3, "M": 1e6}[prefix] * (1e4 if centi else 1)
    is_sum = base.upper() != "W"
    if not form:
        is_mean = is_sum or options.stamps or _OPEN_METEO_MEAN.match(title)
        minutes = round(spacing / 60) if is_mean else 0
        if is_mean and not spacing and _OPEN_METEO_MEAN.match(title):
            minutes = 60
        form = ServiceColumn(match[0] if match else "W/m²", minutes)
    if form.minutes > LONGEST_MEAN or (is_sum and not form.minutes):
        return None
    if is_sum:
        scale *= (3600 if base.upper() == "WH" else 1) / (60 * form.minutes)
    if options.stamps == Stamps.START:
        form = replace(form, minutes=-form.minutes)
    return replace(_column(section, {position: 1}, form), scale=scale)


def is_radiation(section: WeatherSection, position: int) -> bool:
    """Whether a column could be the irradiance, for all that its title shows."""
    title = section.titles[position]
    text = unicodedata.normalize("NFKC", f"{title} {_unit_text(section, position)}")
    return bool(_PER_AREA.search(text) or _GLOBAL_IRRADIANCE(title)) and not _OTHER_IRRADIANCE(
        title
    )


def _of_service(section: WeatherSection, quantity: str) -> dict[int, ServiceColumn]:
    """The columns of a quantity that the file's service defines, the best first."""
    service, titles = service_of(section.titles), [title.upper() for title in section.titles]
    defined: dict[str, ServiceColumn] = getattr(service, quantity, {})
    found = {titles.index(title): form for title, form in defined.items() if title in titles}
    return {p: form for p, form in found.items() if p in section.open_columns()}


def _column(section: WeatherSection, signs: dict[int, int], form: ServiceColumn) -> QuantityColumn:
    options = section.file.options
    cells = [cell for position in signs for cell in _numbers(section, position, form)]
    mark = {"point": ".", "comma": ","}.get(str(options.decimal))
    mark = mark or decimals.find_mark(cells, section.delimiter) or ","
    return QuantityColumn(signs, form, mark, missing=tuple(options.missing_numbers()))


def _numbers(section: WeatherSection, position: int, form: ServiceColumn) -> list[str]:
    found = []
    for cell in set(section.cells(position, None)):
        with suppress(Fault):
            found.append(form.number(cell))
    return found


def _unit_text(section: WeatherSection, position: int) -> str:
    """What stands in brackets at the end of a title, or in a JSON document's list of units."""
    title = section.titles[position]
    listed = [p for p, other in enumerate(section.titles) if other.endswith(f"units.{title}")]
    if listed:  # the current weather comes first, and may be all that has this title
        return "".join(section.cells(listed[-1], 1))
    match = re.search(r"[(\[（]([^()\[\]（）]*)[)\]）]\s*$", title)
    return match[1].strip() if match else ""


def _degrees(text: str) -> str | None:
    """The unit of temperature that a text is, as a whole."""
    plain = unicodedata.normalize("NFKC", text).lower().removeprefix("in ")
    plain = re.sub(r"^[^\0-\x7f]{1,2}(?=[cf]$)", "°", plain)  # garbled by a wrong encoding
    return next(
        (u for u, (spelling, _, _) in _DEGREES.items() if re.fullmatch(spelling, plain)), None
    )


def _is_temperature(section: WeatherSection, position: int) -> bool:
    title = section.titles[position]
    has_degrees = re.search("°[CF]", unicodedata.normalize("NFKC", title))
    is_named = words.TEMPERATURE.whole(title) or _ANY_TEMPERATURE(title)
    if not (has_degrees or is_named or _degrees(_unit_text(section, position))):
        return False
    cells = section.cells(position)
    return not cells or words.TEMPERATURE.whole(title) or any(map(decimals.is_number, cells))


def _temperature_unit(
    section: WeatherSection, position: int, column: QuantityColumn, is_lcd: bool
) -> str:
    file, title, stated = section.file, section.titles[position], _unit_text(section, position)
    if given := file.options.temperature_unit:
        return "K" if given == "K" else f"°{given}"
    if column.form.unit:
        return column.form.unit
    unit = _degrees(stated) or _degrees(" ".join(words.plain(title).split()[1:][-1:]) or "?")
    advice = f"give --temperature-unit C, F or K, and {file.flag('factor', 0.1)} if it has tenths"
    is_unit = re.search(r"°|0[.,]1|1/10|deg|tenth", stated, re.IGNORECASE)
    if is_unit and not _degrees(stated):
        raise file.question(f"has the unit {shown(stated)} in {shown(title)}; {advice}")
    facts = {_degrees(part.strip()) for row in section.above for part in _unit_facts(row)} - {None}
    unit = unit or (facts.pop() if len(facts) == 1 else None)
    if unit:
        return unit
    texts = (column.text(cells) for cells in section.whole_rows)
    values = [
        float(text) * (file.options.factor or 1) for text in texts if re.fullmatch(NUMBER, text)
    ]
    if is_lcd:  # version 1 has whole degrees Fahrenheit, and version 2 tenths of °C
        return "°C" if any("." in cell for cell in section.cells(position, None)) else "°F"
    # One number that comes again and again is a mark for no value, such as -999.
    beyond = {value for value in values if not COLDEST <= value <= HOTTEST and abs(value) < 500}
    if len(beyond) >= 3 or (beyond and len(beyond) == len(set(values))):
        raise file.question(
            f"states no unit for {shown(title)}, and values such as {max(beyond):g} are not °C; "
            + advice
        )
    return "°C"


def _unit_facts(row: list[str]) -> list[str]:
    """What could be a unit of temperature in a line above the header."""
    text = unicodedata.normalize("NFKC", " ".join(row))
    return re.findall(r"°[CF]|(?i:celsius|fahrenheit|kelvin)", text)
