"""One P1 telegram: its checksum, clock, meter and electricity objects."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from metercast.stream.common.readings import Reason
from metercast.stream.inputs.parsing.fields import Fault, as_text, parse_meter, parse_value, shown
from metercast.stream.inputs.parsing.read_options import Values
from metercast.stream.inputs.parsing.samples import Channel

_OBJECT = re.compile(r"^([01]-[03]:[0-9.]+)\(([^()\n]*)\)", re.MULTILINE)
_STAMP = re.compile(r"([0-9]{6})([0-9]{6})([SW])")
_VERSIONS = ("1-3:0.2.8", "0-0:96.1.4")  # Dutch from DSMR 4 and Belgian: these have a checksum
_IDENTIFIERS = ("0-0:96.1.1", "0-0:96.1.0", "0-0:42.0.0", "1-0:0.0.0")
_DIRECTIONS = {1: ("import", 1), 2: ("export", -1)}


def _crc_entry(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = [_crc_entry(byte) for byte in range(256)]


def crc16(data: bytes) -> int:
    """CRC-16/ARC."""
    crc, table = 0, _CRC_TABLE
    for byte in data:
        crc = crc >> 8 ^ table[(crc ^ byte) & 0xFF]
    return crc


@dataclass(frozen=True)
class Telegram:
    header: str
    objects: dict[str, str]  # by OBIS code
    checked: bool

    @classmethod
    def parse(cls, lines: list[bytes]) -> "Telegram":
        """From the lines that are not blank, `/` to `!`. Logs often alter the line ends."""
        header, *body, footer = lines
        objects = dict(_OBJECT.findall(as_text(b"\n".join(body))))
        stated = footer[1:].strip()
        if stated or any(code in objects for code in _VERSIONS):
            crc = crc16(b"\r\n".join([header, b"", *body, b"!"]))
            if stated.upper().zfill(4) != b"%04X" % crc:
                detail = f"the telegram's checksum is {crc:04X}, not {shown(as_text(stated))}"
                raise Fault(Reason.MALFORMED, detail)
        return cls(as_text(header[1:]), objects, checked=bool(stated))

    def meter(self) -> str:
        """The equipment identifier, which is usually text written in hexadecimal."""
        name = next(filter(None, map(self.objects.get, _IDENTIFIERS)), self.header)
        if re.fullmatch("(?:[2-6][0-9A-Fa-f]|7[0-9A-Ea-e])+", name):
            name = bytes.fromhex(name).decode()
        return parse_meter(name)

    def time(self, zone: ZoneInfo) -> int:
        """The letter after the stamp says winter or summer time, so no hour is ambiguous."""
        stamp = self.objects.get("0-0:1.0.0")
        if stamp is None:
            raise Fault(Reason.BAD_TIMESTAMP, "the telegram has no clock, as before DSMR 4")
        try:
            if not (match := _STAMP.fullmatch(stamp)):
                raise ValueError
            wall = datetime.fromisoformat(f"20{match[1]}T{match[2]}").replace(tzinfo=UTC)
        except ValueError:
            detail = f"{shown(stamp)} is not a time such as 240501173000S"
            raise Fault(Reason.BAD_TIMESTAMP, detail) from None
        return int(wall.timestamp()) - _winter_offset(zone, wall.year) - 3600 * (match[3] == "S")

    def registers(self) -> dict[Channel, float]:
        """kWh so far in each direction: the total if there is one, or else each tariff."""
        found = {}
        for digit, (name, sign) in _DIRECTIONS.items():
            tariffs = [n for n in range(5) if f"1-0:{digit}.8.{n}" in self.objects]
            for tariff in [0] if 0 in tariffs else tariffs:
                channel = Channel(f"{name} {tariff}" if tariff else name, sign, Values.REGISTER)
                found[channel] = self._number(f"1-0:{digit}.8.{tariff}", "wh")
        return found

    def powers(self) -> dict[Channel, float]:
        """kW in each direction at this instant."""
        return {
            Channel(f"{name} power", sign, Values.POWER): self._number(f"1-0:{digit}.7.0", "w")
            for digit, (name, sign) in _DIRECTIONS.items()
            if f"1-0:{digit}.7.0" in self.objects
        }

    def _number(self, code: str, base: str) -> float:
        number, _, unit = self.objects[code].partition("*")
        if unit.lower() not in (base, "k" + base):
            raise Fault(Reason.BAD_VALUE, f"{code} has the unexpected unit {shown(unit)}")
        return parse_value(number) / (1000 if unit.lower() == base else 1)


@lru_cache(maxsize=16)
def _winter_offset(zone: ZoneInfo, year: int) -> int:
    offsets = (zone.utcoffset(datetime(year, month, 1)) or timedelta() for month in (1, 7))
    return int(min(offsets).total_seconds())
