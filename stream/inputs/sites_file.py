"""The sites file: `meter,feeder[,latitude,longitude,region,feeder_limit_kw]`."""

import math

from metercast.stream.common.errors import InputError
from metercast.stream.common.sites import Site, SiteMap
from metercast.stream.inputs.parsing import fields
from metercast.stream.inputs.parsing.chunks import label
from metercast.stream.inputs.parsing.fields import Fault, shown
from metercast.stream.inputs.side_tables import Schema, read_records

_SCHEMA = Schema(
    "--sites", ("meter", "feeder"), ("latitude", "longitude", "region", "feeder_limit_kw")
)


def read_sites(path: str | None) -> SiteMap:
    """Each meter's site; none without a path. The first faulty row raises `InputError`."""
    sites = SiteMap()
    lines: dict[str, int] = {}
    limits: dict[str, tuple[float, int]] = {}
    for batch in read_records(path, _SCHEMA) if path is not None else ():
        for line, _, cells in batch:
            try:
                if isinstance(cells, Fault):
                    raise cells
                meter, site = fields.parse_meter(cells[0]), _site(*cells[1:])
                if sites.setdefault(meter, site) != site:
                    raise ValueError(
                        f"meter {shown(meter)} has another site on line {lines[meter]}"
                    )
                lines.setdefault(meter, line)
                if (limit := site.feeder_limit_kw) is not None:
                    known, where = limits.setdefault(site.feeder, (limit, line))
                    if known != limit:
                        feeder = shown(site.feeder)
                        raise ValueError(f"feeder {feeder} has the limit {known:g} on line {where}")
            except (Fault, ValueError) as error:
                cause = error.detail if isinstance(error, Fault) else error
                raise InputError(f"--sites {label(str(path))} line {line}: {cause}") from None
    return sites


def describe(sites: dict[str, Site]) -> str:
    """What was understood, so that a column that went unrecognised shows."""
    members = [site for site in sites.values() if site.feeder]
    feeders = {site.feeder for site in members}
    limited = {site.feeder for site in members if site.feeder_limit_kw}
    placed = sum(site.latitude is not None for site in members)
    return (
        f"{len(feeders):,} feeder{'s' * (len(feeders) != 1)}, {len(limited):,} with a limit; "
        f"{len(members):,} member{'s' * (len(members) != 1)}, {placed:,} with coordinates"
    )


def _site(feeder: str, latitude: str, longitude: str, region: str, limit: str) -> Site:
    site = Site(
        fields.parse_label(feeder, "feeder"),
        _number(latitude, "latitude", 90),
        _number(longitude, "longitude", 180),
        fields.parse_label(region, "region"),
        _number(limit, "feeder_limit_kw", 1e15),
    )
    if (site.latitude is None) != (site.longitude is None):
        raise ValueError("give both latitude and longitude, or neither")
    if site.feeder_limit_kw is not None and not (site.feeder and site.feeder_limit_kw > 0):
        raise ValueError("feeder_limit_kw must be above 0 and needs a feeder")
    return site


def _number(cell: str, field: str, largest: float) -> float | None:
    number = fields.parse_number(cell, field, largest)
    return None if math.isnan(number) else number
