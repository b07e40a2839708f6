"""What the codes of a Green Button ReadingType mean, according to `espi.xsd`.

Every code is either a part of the load, known not to be one, or a question for the user.
"""

import re
from dataclasses import dataclass

from metercast.stream.common.readings import Reason
from metercast.stream.inputs.parsing.fields import Fault, shown
from metercast.stream.inputs.parsing.read_options import Values
from metercast.stream.inputs.standards.atom import BANDS
from metercast.stream.inputs.standards.espi import EspiSeries
from metercast.stream.inputs.standards.sample_builder import SampleBuilder

NO_CODE = -1  # in place of text that is not a number
FORECAST = 12
MEASURED = {0, 14, 17, 18, 19}  # valid, raw, validated, verified, of revenue quality
QUALITIES = {0, *range(7, 20)}

_SERVICES = {1: "gas", 2: "water"}
_UNITS = {72: "Wh", 38: "W"}
_LAST_UNIT = 169
_PRIMARY = 2  # the commodity that has the ratios of the instrument transformers applied
_QUADRANTS = {15: "Q1", 16: "Q2", 17: "Q3", 18: "Q4"}
_DIRECTIONS = {
    **dict.fromkeys((0, 1, 8, 15, 18), "import"),  # 8 is quadrants 1 and 4
    **dict.fromkeys((19, 10, 16, 17), "export"),  # 10 is quadrants 2 and 3
    4: "net",
}
_CUMULATIVE = {1, 2, 3, 9, 13, 14}
# For each field: the codes of load, the codes of something else, and the words for those.
_CODES: dict[str, tuple[set[int], set[int], str]] = {
    "commodity": ({0, 1, 2, 26}, set(range(3, 26)), "a commodity other than electricity"),
    "flowDirection": (
        set(_DIRECTIONS),
        {2, 3, 5, 7, 9, 11, 12, 13, 14, 20, 21},
        "a flow other than import, export or net",
    ),
    "dataQualifier": (
        {0, 2, 12, 26},
        {4, 5, 7, 8, 9, 11, 16, 17, 23, 24, 25},
        "a maximum, minimum or threshold",
    ),
    "kind": ({0, 8, 12, 37}, set(), ""),  # none, demand, energy, power
    "accumulationBehaviour": ({0, 4, 6, 10, 12, *_CUMULATIVE}, set(), ""),
    "defaultQuality": (QUALITIES, set(), ""),
}
# The conductors of each phase code. 1 and 2 are the halves of a split-phase service.
_CONDUCTORS = {
    "A": (128, 129, 136),
    "B": (64, 65, 72),
    "C": (32, 33, 40),
    "AB": (132, 193),
    "AC": (96, 41),
    "BC": (66, 97),
    "1": (512, 513, 528),
    "2": (256, 257, 272),
    "": (0, 224, 225, 768, 769, 784),  # the whole service
}
_PHASES = {code: conductors for conductors, codes in _CONDUCTORS.items() for code in codes}

# The share of a meter's energy that a series covers: for each field that splits it, its values.
Share = dict[str, frozenset[str]]


@dataclass(frozen=True)
class SeriesType:
    """What a series measures."""

    direction: str  # import, export or net
    values: Values
    unit: str
    power_of_ten: int
    share: Share
    primary: bool
    unknown_phase: str  # the phase code, if the standard does not have it


def code_of(text: str) -> int:
    """An absent code is 0, which means "not applicable" throughout the standard."""
    return int(text or 0) if re.fullmatch("[0-9]{0,9}", text) else NO_CODE


def series_type(series: EspiSeries, batch: SampleBuilder) -> SeriesType:
    """Raises `Fault` for a series that is not load, and `InputError` for an unknown code."""
    stated, sign = series.reading_type, batch.given_sign(series.label)
    codes = {name: code_of(stated.get(name, "")) for name in (*_CODES, "uom", "phase")}
    if sign == 0:
        raise _left_out(batch, series.label)
    if sign is None:
        _check_codes(series, codes, batch)
    if codes["uom"] not in _UNITS and not batch.options.unit:
        problem = f"{series.label} has the unit code {shown(stated.get('uom', ''))}"
        flags = f"give --unit, or --ignore-label {series.label}"
        raise batch.refusal(series.blocks[0].place, f"{problem}, which is not Wh or W; {flags}")
    power = stated.get("powerOfTenMultiplier", "0")
    if not re.fullmatch("[+-]?(?:[0-9]|1[0-2])", power):
        raise Fault(Reason.BAD_VALUE, f"the multiplier {shown(power)} is not from -12 to 12")
    unit = _UNITS.get(codes["uom"], "an unknown unit")
    values = Values.REGISTER if codes["accumulationBehaviour"] in _CUMULATIVE else Values.ENERGY
    share = band_share([(name, stated.get(name, "")) for name in BANDS])
    if conductors := _PHASES.get(codes["phase"]):
        share["phase"] = frozenset(conductors)
    if quadrant := _QUADRANTS.get(codes["flowDirection"]):
        share["quadrant"] = frozenset([quadrant])
    if sign:  # the user's word makes it a part of its own
        share = {"series": frozenset([series.label])}
    return SeriesType(
        {1: "import", -1: "export"}[sign] if sign else _DIRECTIONS[codes["flowDirection"]],
        Values.POWER if unit == "W" else values,
        unit,
        int(power),
        share,
        codes["commodity"] == _PRIMARY,
        "" if sign or codes["phase"] in _PHASES else stated["phase"],
    )


def band_share(bands: list[tuple[str, str]] | tuple[tuple[str, str], ...]) -> Share:
    return {name: frozenset([text]) for name, text in bands if code_of(text)}


def _check_codes(series: EspiSeries, codes: dict[str, int], batch: SampleBuilder) -> None:
    service = code_of(series.service)
    if 0 < service <= 9:
        raise _left_out(batch, _SERVICES.get(service, "a service other than electricity"))
    for name, (_, others, words) in _CODES.items():
        if codes[name] in others:
            raise _left_out(batch, f"{words} ({name} {codes[name]})")
    if 0 < codes["uom"] <= _LAST_UNIT and codes["uom"] not in _UNITS:
        raise _left_out(batch, f"unit code {codes['uom']}")
    if _UNITS.get(codes["uom"]) == "W" and codes["accumulationBehaviour"] in _CUMULATIVE:
        raise _left_out(batch, "cumulative demand")
    unknown = [("ServiceCategory kind", series.service)] if service else []
    unknown += [
        (name, series.reading_type[name])
        for name, (of_load, _, _) in _CODES.items()
        if codes[name] not in of_load
        and not (name == "accumulationBehaviour" and batch.options.values)
    ]
    if unknown:
        raise unknown_code(series, *unknown[0], batch)


def unknown_code(series: EspiSeries, name: str, text: str, batch: SampleBuilder) -> Exception:
    problem = f"{series.label} has {name} {shown(text)}, which is no known code of electric load"
    if name == "accumulationBehaviour":
        flags = f"give --values energy or --values register, or --ignore-label {series.label}"
        return batch.refusal(series.blocks[0].place, f"{problem}; {flags}")
    return batch.question(series.blocks[0].place, problem, series.label)


def _left_out(batch: SampleBuilder, what: str) -> Fault:
    batch.note(f"{what} left out")
    return Fault(Reason.BAD_VALUE, f"{what} is not electric load")
