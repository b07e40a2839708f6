"""The columns of weather services whose files do not explain themselves: DWD and NOAA."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from metercast.stream.common.readings import Reason
from metercast.stream.inputs.parsing.fields import Fault, shown


@dataclass(frozen=True)
class ServiceColumn:
    """How to read one column of a service."""

    unit: str  # "" if the values have to show it
    minutes: int = 0  # before the stamp, over which irradiance was summed or averaged
    number: Callable[[str], str] = str  # the number in a cell, or "" if it has none


@dataclass(frozen=True)
class WeatherService:
    name: str
    signs: tuple[str, ...]  # titles that all its files have
    stamp: str | None  # the title of the stamp's column
    is_utc: bool  # otherwise its stamps are in the station's standard time
    temperatures: dict[str, ServiceColumn]
    irradiances: dict[str, ServiceColumn]


def _dwd_number(cell: str) -> str:
    return "" if re.fullmatch(r"-999([.,]0*)?", cell) else cell


def _isd_tenths(cell: str) -> str:
    """Tenths, then a quality code. Nines throughout mean no value, and codes 3 and 7 an error."""
    if not cell:
        return ""
    if not (match := re.fullmatch(r"([+-]?\d{1,5}),(\w)(?:,.*)?", cell)):
        raise Fault(Reason.BAD_VALUE, f"{shown(cell)} is not tenths and a code, such as +0022,1")
    if match[1].lstrip("+") in ("9999", "99999") and match[1] != "09999":
        return ""
    if match[2] in "37":
        raise Fault(Reason.BAD_VALUE, f"the quality code of {shown(cell)} marks it as erroneous")
    return str(int(match[1]) / 10)


def _lcd_number(cell: str) -> str:
    """An `s` after a number marks it as suspect, and `*` or `M` stands for none."""
    return "" if cell in ("*", "M") else cell.removesuffix("s")


_DWD_DEGREES = ServiceColumn("°C", number=_dwd_number)
_SERVICES = [
    WeatherService(
        "DWD",
        ("STATIONS_ID", "MESS_DATUM"),
        "MESS_DATUM",
        True,
        dict.fromkeys(("TT_TU", "TT_10", "TT_STD", "TT", "TMK"), _DWD_DEGREES),
        {
            "FG_LBERG": ServiceColumn("J/cm²", 60, _dwd_number),
            "GS_10": ServiceColumn("J/cm²", 10, _dwd_number),
        },
    ),
    WeatherService(
        "NOAA ISD",
        ("STATION", "DATE", "TMP"),
        "DATE",
        True,
        {"TMP": ServiceColumn("°C", number=_isd_tenths)},
        {"GH1": ServiceColumn("W/m²", 60, _isd_tenths)},
    ),
    WeatherService(
        "NOAA GHCNh",
        ("TEMPERATURE", "TEMPERATURE_SOURCE_CODE"),
        None,
        True,
        {"TEMPERATURE": ServiceColumn("°C")},
        {},
    ),
    WeatherService(
        "NOAA LCD",
        ("DATE", "HOURLYDRYBULBTEMPERATURE"),
        "DATE",
        False,
        {"HOURLYDRYBULBTEMPERATURE": ServiceColumn("", number=_lcd_number)},
        {},
    ),
]


def service_of(titles: list[str]) -> WeatherService | None:
    found = {title.upper() for title in titles}
    return next((service for service in _SERVICES if found.issuperset(service.signs)), None)
