"""Decides which of a meter's channels are added, subtracted or left out.

The channels are columns of a table, or the labels in one column. Their names say what they can, and
their values settle the rest: a channel that is the sum of others must not be counted twice.
"""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metercast.stream.inputs.tables import units, words

Series = NDArray[np.float64]  # the series of one table share their rows, and have NaN for no value


class Role(Enum):
    FOREIGN = auto()  # not active electrical energy
    DERIVED = auto()  # a maximum, a forecast or the like
    NET = auto()
    EXPORT = auto()
    GENERATION = auto()
    IMPORT = auto()
    GENERAL = auto()  # just "energy", "value" or "total"
    UNKNOWN = auto()


class Treatment(NamedTuple):
    sign: int  # 1 to add, -1 to subtract, 0 to leave out
    reason: str = ""  # for leaving it out
    reported: bool = False  # its rows count as rejects, since the load does not contain them

    def __str__(self) -> str:
        return {1: "added", -1: "subtracted", 0: f"left out ({self.reason})"}[self.sign]


ADD, SUBTRACT = Treatment(1), Treatment(-1)
NOT_ELECTRICAL = Treatment(0, "is not electrical energy", reported=True)
NOT_A_READING = Treatment(0, "is not a reading of the load")
COUNTED_ALREADY = Treatment(0, "is contained in the others")
A_TOTAL = Treatment(0, "is the total of other rows", reported=True)
BY_FLAG = Treatment(0, "as the options say")

_GENERAL = (words.VALUE, words.POWER, words.REGISTER, words.TOTAL, words.TODAY, words.FILLER)


@lru_cache(maxsize=16_384)
def role_of(name: str) -> Role:
    if words.FOREIGN(name):
        return Role.FOREIGN
    if words.DERIVED(re.sub(r"\d+[ -]?min", "", name, flags=re.IGNORECASE)):
        return Role.DERIVED
    if words.FROM_GRID(name):
        return Role.IMPORT
    if words.EXPORT(name):
        return Role.EXPORT
    if words.NET(name) and not words.GENERATION(name):
        return Role.NET
    if words.GENERATION(name):
        return Role.UNKNOWN if words.IMPORT(name) else Role.GENERATION
    if words.IMPORT(name) or words.ELECTRIC(name) or is_part(name):
        return Role.IMPORT
    is_code = 0 < len(name) <= 2 and not units.unit_of(name)  # DE is not the French "de"
    return Role.UNKNOWN if is_code or words.other_words(name, *_GENERAL) else Role.GENERAL


def is_part(name: str) -> bool:
    """Whether the name is that of one tariff or phase."""
    return words.TARIFF(name) or words.PHASE(name)


def is_outflow(name: str) -> bool:
    return role_of(name) in (Role.EXPORT, Role.GENERATION)


def stated_kind(name: str) -> str:
    """What the name says that the numbers are: "power", "register", or nothing."""
    unit = units.unit_of(name)
    if unit.power if unit else words.POWER(name):
        return "power"
    return "register" if words.REGISTER(name) else ""


def take_turns(series: list[Series]) -> bool:
    """Whether hardly any row has more than one of the series above zero, and each has its turn."""
    active = np.array([np.nan_to_num(each) != 0 for each in series])
    return bool(active.any(axis=1).all() and np.mean(active.sum(axis=0) > 1) <= 0.1)


def equal(first: Series, second: Series) -> bool:
    """Whether the series agree, but for rounding, in nearly all the rows that have both."""
    both = ~np.isnan(first + second)
    a, b = first[both], second[both]
    tolerance = 0.01 * np.abs(a) + (0.02 * np.abs(a).mean() if len(a) else 0)
    if len(a) > 2 and np.ptp(a) < 0.1 * np.abs(a).min():  # registers differ by little of their size
        tolerance = np.full(len(a), 0.05 * np.ptp(a) + 0.002)
    return len(a) > 1 and bool(a.any()) and np.mean(np.abs(a - b) <= tolerance).item() >= 0.95


def find_signs(series: dict[str, Series], are_rows: bool) -> dict[str, Treatment]:
    """What to do with each channel. One that neither its name nor its values explain is missing.

    Labels of rows that each name an import are added up. Columns of that kind could be meters.
    """
    roles = {name: role_of(name) for name in series}
    found = {name: NOT_ELECTRICAL for name, role in roles.items() if role is Role.FOREIGN}
    if any(role not in (Role.FOREIGN, Role.DERIVED, Role.UNKNOWN) for role in roles.values()):
        found |= {name: NOT_A_READING for name, role in roles.items() if role is Role.DERIVED}
    left = {n: np.abs(s) if is_outflow(n) else s for n, s in series.items() if n not in found}
    nets = [name for name in left if roles[name] is Role.NET]
    if len(nets) != 1:
        return found | _without_net(left, are_rows)
    net = left.pop(nets[0])
    parts = _without_net(left, are_rows)
    if not any((~np.isnan(net + each)).any() for each in left.values()):
        return found | parts | {nets[0]: ADD}  # the net is given where the others are not
    signed = _signed_sum(left, parts)
    # Some files count the net as generation less consumption, and some meters lack the net's rows.
    if len(parts) == len(left) and (equal(-net, signed) or (are_rows and equal(net, signed))):
        return found | parts | {nets[0]: COUNTED_ALREADY}
    return found | dict.fromkeys(left, Treatment(0, "is contained in the net")) | {nets[0]: ADD}


def _without_net(series: dict[str, Series], are_rows: bool) -> dict[str, Treatment]:
    named = {role: [name for name in series if role_of(name) is role] for role in Role}
    drawn, general, unknown = named[Role.IMPORT], named[Role.GENERAL], named[Role.UNKNOWN]
    outflows = named[Role.EXPORT] + named[Role.GENERATION]
    # "Energy (A)" is the counterpart of "Returned energy (A)", whatever A is.
    shared = {word for name in outflows for word in words.other_words(name, *_GENERAL)}
    rests = {name: set(words.other_words(name, *_GENERAL)) for name in unknown}
    general += [
        n for n, rest in rests.items() if rest and rest <= shared and not words.GENERATION(n)
    ]
    unknown = [name for name in unknown if name not in general]
    found: dict[str, Treatment] = {}
    if named[Role.EXPORT] or any(map(words.GRID, drawn)):
        behind = Treatment(0, "is behind the meter, whose own flows are given")
        outflows, found = named[Role.EXPORT], dict.fromkeys(named[Role.GENERATION], behind)
        if any(map(words.GRID, drawn)):
            own_use = [name for name in unknown if words.GENERATION(name)]
            gross = [
                name
                for name in drawn
                if not words.GRID(name)
                and not is_part(name)
                and not words.other_words(name, words.IMPORT, *_GENERAL)
            ]
            found |= dict.fromkeys(gross + own_use, behind)
    drawn, unknown = ([name for name in names if name not in found] for names in (drawn, unknown))
    found |= _one_direction(series, outflows, SUBTRACT, are_rows)
    inflows = _one_direction(series, drawn, ADD, are_rows)
    if outflows and inflows:  # a "total" beside both directions is their sum or their difference
        found |= {n: COUNTED_ALREADY for n in general if _is_derived(n, series, found | inflows)}
    general = [name for name in general if name not in found]
    found |= _one_direction(series, drawn + general, ADD, are_rows) if general else inflows
    return found | _explained(series, unknown + named[Role.DERIVED], found)


def _one_direction(
    series: dict[str, Series], names: list[str], counted: Treatment, are_rows: bool
) -> dict[str, Treatment]:
    """The treatment of channels that all flow one way, or none if they could overlap."""
    if len(names) < 2:
        return dict.fromkeys(names, counted)
    wholes = [name for name in names if not is_part(name)]
    parts = [name for name in names if is_part(name)]

    def only(*kept: str) -> dict[str, Treatment]:
        return {name: counted if name in kept else COUNTED_ALREADY for name in names}

    for whole in wholes:
        others = [series[name] for name in names if name != whole]
        is_total = equal(series[whole], _sum(others)) or all(
            equal(series[whole], s) for s in others
        )
        if is_total or (len(wholes) == 1 and words.TOTAL(whole)):
            return only(whole)
    if not wholes:
        phases = [name for name in parts if words.PHASE(name)]
        return only(*phases) if 0 < len(phases) < len(parts) else only(*parts)
    if len(wholes) == 1 and parts:
        general, added = series[wholes[0]], _sum([series[name] for name in parts])
        in_use = np.nan_to_num(added) != 0
        if equal(general[in_use], added[in_use]):  # as in "consumption" and "of which at night"
            return only(wholes[0])
        is_beside = len(parts) == 1 or are_rows or bool((added > general * 1.05).any())
        return only(*names) if is_beside else only(wholes[0])
    are_imports = all(role_of(name) not in (Role.GENERAL, Role.UNKNOWN) for name in names)
    are_apart = take_turns([series[name] for name in names])
    # What is drawn from the grid contains the consumption of any one appliance.
    are_alike = len({words.GRID(name) for name in wholes}) == 1
    return only(*names) if are_imports and (are_apart or (are_rows and are_alike)) else {}


def _explained(
    series: dict[str, Series], unknown: list[str], known: dict[str, Treatment]
) -> dict[str, Treatment]:
    """The channels with unknown names that only repeat or divide the known ones."""
    counted = [name for name, treatment in known.items() if treatment.sign]
    found = {name: COUNTED_ALREADY for name in unknown if _is_derived(name, series, known)}
    rest = [series[name] for name in unknown if name not in found]
    if len(rest) > 1 and len(counted) == 1 and equal(series[counted[0]], _sum(rest)):
        # An import is also the sum of the net and the export. Those do not take turns.
        is_positive = all((np.nan_to_num(each) >= 0).all() for each in rest)
        if words.TOTAL(counted[0]) or (is_positive and take_turns(rest)):
            return dict.fromkeys(unknown, COUNTED_ALREADY)
    return found


def _is_derived(name: str, series: dict[str, Series], known: dict[str, Treatment]) -> bool:
    counted = {other: treatment for other, treatment in known.items() if treatment.sign}
    if not counted:
        return False
    signed, unsigned = _signed_sum(series, counted), _sum([series[other] for other in counted])
    return any(equal(series[name], result) for result in (signed, -signed, unsigned))


def _signed_sum(series: dict[str, Series], treatments: dict[str, Treatment]) -> Series:
    terms = [treatments[n].sign * s if n in treatments else 0 * s for n, s in series.items()]
    return _sum(terms)


def _sum(terms: list[Series]) -> Series:
    return np.where(np.isnan(terms).all(axis=0), np.nan, np.nansum(terms, axis=0))
