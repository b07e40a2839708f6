"""Writes small NEM12, Green Button and P1 files."""


def channel(suffix="E1", unit="kWh", minutes=360, nmi="N1", configuration=None):
    configuration = configuration or suffix
    return f"200,{nmi},{configuration},1,{suffix},N1,S1,{unit},{minutes},\n"


def day(values=(1, 2, 3, 4), date="20240101", flag="A", updated="20240102030405"):
    return f"300,{date},{','.join(map(str, values))},{flag},,,{updated},\n"


def nem12(*records):
    return "100,NEM12,202401020304,FROM,TO\n" + "".join(records) + "900\n"


def telegram(stamp="240101120000W", low=10.0, high=20.0, out=1.0, version="1-3:0.2.8(50)"):
    lines = [
        "/ABC5\\2TEST",
        "",
        version,
        f"0-0:1.0.0({stamp})",
        f"0-0:96.1.1({b'E0012'.hex()})",
        f"1-0:1.8.1({low:010.3f}*kWh)",
        f"1-0:1.8.2({high:010.3f}*kWh)",
        f"1-0:2.8.1({out:010.3f}*kWh)",
        "1-0:1.7.0(00.500*kW)",
        "1-0:2.7.0(00.100*kW)",
        "0-1:24.2.1(240101110000W)(00123.456*m3)",
        "!",
    ]
    text, crc = "\r\n".join(lines), 0
    for byte in text.encode():
        for bit in range(8):
            crc = crc >> 1 ^ 0xA001 * ((crc ^ byte >> bit) & 1)
    return f"{text}{crc:04X}\r\n"


def _entry(content, own, *related):
    links = "".join(f'<link rel="related" href="{address}"/>' for address in related)
    return f'<entry><content>{content}</content><link rel="self" href="{own}"/>{links}</entry>\n'


def usage_point(point="a", service=0):
    category = f"<ServiceCategory><kind>{service}</kind></ServiceCategory>"
    return _entry(f"<e:UsagePoint>{category}</e:UsagePoint>", f"UsagePoint/{point}")


def series(values, point="a", key=1, seconds=3600, start=1704067200, extra=(), **reading_type):
    """A block from 2024-01-01, followed by the entries that explain it.

    `extra` has further XML for the readings at some indices.
    """
    own, kind = f"UsagePoint/{point}/MeterReading/{key}", f"ReadingType/{point}{key}"
    readings = "".join(
        f"<e:IntervalReading><e:timePeriod><e:duration>{seconds}</e:duration>"
        f"<e:start>{start + n * seconds}</e:start></e:timePeriod><e:value>{value}</e:value>"
        f"{dict(extra).get(n, '')}</e:IntervalReading>\n"
        for n, value in enumerate(values)
    )
    fields = "".join(f"<e:{k}>{v}</e:{k}>" for k, v in ({"uom": 72} | reading_type).items())
    return (
        _entry(f"<e:IntervalBlock>{readings}</e:IntervalBlock>", f"{own}/IntervalBlock/1")
        + _entry("<e:MeterReading/>", own, kind)
        + _entry(f"<e:ReadingType>{fields}</e:ReadingType>", kind)
    )


def feed(*entries, doctype=""):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>{doctype}\n'
        '<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">\n'
        f"{''.join(entries)}</feed>\n"
    )
