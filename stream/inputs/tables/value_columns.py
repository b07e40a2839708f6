"""Finds the columns that hold readings, and whose they are."""

from dataclasses import dataclass

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.tables import decimals, words
from metercast.stream.inputs.tables.sheet import Sheet, Undecided, listing
from metercast.stream.inputs.tables.time_columns import DAY, Timing, mostly, named


@dataclass(frozen=True)
class ValueColumn:
    """A column of readings."""

    position: int
    meter: str = ""  # where each meter has a column
    label: str = ""  # where each channel has one
    offset: int = 0  # where each time of day has one: seconds after the row's date


def find_meter(sheet: Sheet, options: ReadOptions, timing: Timing) -> int | None:
    given = named(sheet, options.columns[0], "--meter-column" if options.meter_column else "")
    if given is not None:
        return given
    free = [
        position
        for position, title in enumerate(sheet.titles)
        if position not in timing.start + timing.end
        and title.lower() != options.columns[2].lower()
        and len(sheet.column(position)) * 2 > len(sheet.rows)
        and not (words.unit_of(title) or words.REGISTER(title) or words.FOREIGN(title))
    ]
    for test in (words.METER.whole, words.METER, words.OWNER):
        for position in free:
            cells, title = sheet.column(position), sheet.titles[position]
            if not test(title) or mostly(sheet, position, _is_fraction) or words.KIND(title):
                continue
            # Neither a row number, nor the first of a column per meter.
            if test == words.METER.whole or 2 * len(set(cells)) <= len(cells) + 1:
                return position
            if tells_apart(sheet, timing.start, position):
                return position
    for position in free:
        title = sheet.titles[position]
        labelled = words.CHANNEL(title) or mostly(sheet, position, is_label)
        labelled = labelled or names_commodities(sheet, position)
        measured = mostly(sheet, position, _is_fraction) or words.VALUE(title)
        if not labelled and not measured and tells_apart(sheet, timing.start, position):
            cells = sheet.column(position)
            if 2 * len(set(cells)) <= len(cells) or not mostly(sheet, position, decimals.is_number):
                return position
    return None


def is_label(cell: str) -> bool:
    return bool(words.sign_of(cell)) or words.TARIFF(cell) or words.is_unit(cell)


def names_commodities(sheet: Sheet, position: int) -> bool:
    """Whether the column tells rows of electricity from rows of gas or water."""
    cells = set(sheet.column(position))
    return any(map(words.ELECTRIC, cells)) and any(map(words.FOREIGN, cells))


def _is_fraction(cell: str) -> bool:
    return decimals.is_number(cell) and not cell.isdigit()


def tells_apart(sheet: Sheet, key: tuple[int, ...], position: int) -> bool:
    """Whether many rows share their `key` cells and differ in this column."""
    keys = [tuple(row[p] for p in key) for row in sheet.rows]
    finer = {(shared, row[position]) for shared, row in zip(keys, sheet.rows, strict=True)}
    return len(finer) >= 1.25 * len(set(keys)) > 0


def find_series(
    sheet: Sheet, options: ReadOptions, taken: set[int], wide: bool
) -> list[ValueColumn]:
    """`wide` allows a column per meter."""
    titles = sheet.titles
    given = named(sheet, options.columns[2], "--value-column" if options.value_column else "")
    if given is not None:
        return [ValueColumn(given)]
    free = [p for p in range(len(titles)) if p not in taken]
    clocks = {p: dates.clock_time(dates.split_range(titles[p])[0]) for p in free}
    if len(times := {p: t for p, t in clocks.items() if t is not None}) >= 12:
        last = max(times)
        return [ValueColumn(p, offset=DAY if p == last and not t else t) for p, t in times.items()]
    numeric = [
        p
        for p in free
        if (mostly(sheet, p, decimals.is_number) or (titles[p] and not sheet.column(p)))
        and not words.FOREIGN(titles[p])
        and not (words.CALENDAR.whole(titles[p]) and _counts(sheet.column(p)))
        and (titles[p] or p)
    ]
    known = [p for p in numeric if _names_a_reading(titles[p])]
    filled = [p for p in known or numeric if sheet.column(p)]
    if not filled:
        raise Undecided(
            f"{sheet.name} has no column of electricity readings: its header has "
            f"{sheet.listing()}. Name it with --value-column"
        )
    if known:
        best = min(_rank(titles[p], options) for p in filled)
        numeric = [p for p in known if _rank(titles[p], options) == best]
    if len(numeric) == 1:
        title = titles[numeric[0]]
        return [ValueColumn(numeric[0], label=title if words.sign_of(title) < 0 else "")]
    if channels := _channels({p: titles[p] for p in numeric}):
        return channels
    meters = [words.without_unit(titles[p]) for p in numeric]
    vague = [m for m in meters if words.VALUE.whole(m) or words.sign_of(m) < 0 or not m]
    if wide and not vague and len(set(meters)) == len(meters):
        return [ValueColumn(p, meter=meter) for p, meter in zip(numeric, meters, strict=True)]
    raise InputError(
        f"{sheet.name}: the readings could be in {listing([titles[p] for p in numeric])}; "
        "choose with --value-column"
    )


def _counts(cells: list[str]) -> bool:
    return all(cell.isdigit() and int(cell[:9]) < 3000 + len(cells) for cell in cells)


def _names_a_reading(title: str) -> bool:
    kinds = (words.VALUE, words.REGISTER, words.POWER, words.TARIFF, words.sign_of, words.unit_of)
    return any(kind(title) for kind in kinds)


def stated_kind(title: str) -> str:
    """ "power", "register", or "" if the title does not say."""
    unit = words.unit_of(title)
    if unit.power if unit else words.POWER(title):
        return "power"
    return "register" if words.REGISTER(title) else ""


def _rank(title: str, options: ReadOptions) -> tuple[bool, int]:
    """Of several quantities, the one asked for serves; then energy, a register, power."""
    kind = stated_kind(title) or "energy"
    return kind != options.values, ["energy", "register", "power"].index(kind)


def _channels(titles: dict[int, str]) -> list[ValueColumn]:
    """The columns whose signed sum is the load, if the titles say so without doubt."""
    if len(net := [p for p, title in titles.items() if words.NET(title)]) == 1:
        return [ValueColumn(net[0])]
    if any(words.EXPORT(title) or words.GRID(title) for title in titles.values()):
        titles = {p: t for p, t in titles.items() if words.EXPORT(t) or not words.GENERATION(t)}
    found: list[ValueColumn] = []
    for exported in (False, True):
        side = {p: t for p, t in titles.items() if (words.sign_of(t) < 0) == exported}
        whole = {p: t for p, t in side.items() if not words.TARIFF(t)}
        if len(whole) > 1:
            return []
        if whole and len(side) == 2 and not words.TOTAL(*whole.values()):
            whole = {}  # a general supply beside one special tariff
        found += [ValueColumn(p, label=title) for p, title in (whole or side).items()]
    return found if len({series.label for series in found}) == len(found) else []
