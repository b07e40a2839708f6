"""The sites file, which gives each meter's feeder, place, weather region and limits."""

import math

from metercast.stream.common.errors import InputError
from metercast.stream.common.sites import Site, SiteMap
from metercast.stream.common.wording import count
from metercast.stream.inputs.normalise.names import plain_name
from metercast.stream.inputs.parsing import fields
from metercast.stream.inputs.parsing.chunks import label
from metercast.stream.inputs.parsing.fields import Fault, shown
from metercast.stream.inputs.sites_table import FEEDER_LIMITS, OWN_LIMITS, SITES, site_records

_LARGEST_LIMIT = 1e15


def read_sites(path: str | None) -> SiteMap:
    """Each meter's site; none without a path. The first faulty row raises `InputError`."""
    sites = SiteMap()
    if path is None:
        return sites
    name = f"--sites {label(path)}"
    lines: dict[str, int] = {}
    limits: dict[tuple[str, str], tuple[float, int]] = {}
    for line, _, cells in site_records(path, name):
        try:
            if isinstance(cells, Fault):
                raise cells
            meter = plain_name(fields.parse_meter(cells[0]))
            site = _site(dict(zip(SITES.columns, cells, strict=True)))
            if sites.setdefault(meter, site) != site:
                raise ValueError(f"meter {shown(meter)} has another site on line {lines[meter]}")
            lines.setdefault(meter, line)
            _check_feeder_limits(site, line, limits)
        except (Fault, ValueError) as error:
            cause = error.detail if isinstance(error, Fault) else error
            raise InputError(f"{name} line {line}: {cause}") from None
    for feeder in sorted({site.feeder for site in sites.values()} & sites.keys()):
        if _has_own_limit(sites[feeder]):  # it would be watched under the feeder's name
            raise InputError(
                f"{name} line {lines[feeder]}: meter {shown(feeder)} has a limit of its own and "
                "a feeder has the same name; rename one of them"
            )
    return sites


def describe(sites: dict[str, Site]) -> str:
    """What was understood, so that a column that went unrecognised shows."""
    members = [site for site in sites.values() if site.feeder]
    feeders = {site.feeder for site in members}
    limited = {
        s.feeder for s in members if s.feeder_limit_kw or s.feeder_export_limit_kw is not None
    }
    placed = sum(site.latitude is not None for site in members)
    own = sum(map(_has_own_limit, sites.values()))
    return (
        f"{count(len(feeders), 'feeder')}, {len(limited):,} with a limit; "
        f"{count(len(members), 'member')}, {placed:,} with coordinates"
    ) + (
        f"; {count(own, 'meter')} with a limit of {'its' if own == 1 else 'their'} own" * bool(own)
    )


def _has_own_limit(site: Site) -> bool:
    return site.limit_kw is not None or site.export_limit_kw is not None


def _check_feeder_limits(
    site: Site, line: int, limits: dict[tuple[str, str], tuple[float, int]]
) -> None:
    """`limits` holds the first value of each feeder's limits, and its line."""
    for column in FEEDER_LIMITS:
        if (limit := getattr(site, column)) is not None:
            known, where = limits.setdefault((site.feeder, column), (limit, line))
            if known != limit:
                kind = "export limit" if "export" in column else "limit"
                raise ValueError(
                    f"feeder {shown(site.feeder)} has the {kind} {known:g} on line {where}; a "
                    f"limit of each meter goes in a column {column.replace('feeder', 'meter')}"
                )


def _site(cells: dict[str, str]) -> Site:
    feeder = plain_name(fields.parse_label(cells["feeder"], "feeder"))
    limits = {column: _limit(cells[column], column) for column in FEEDER_LIMITS + OWN_LIMITS}
    for shared, own in zip(FEEDER_LIMITS, OWN_LIMITS, strict=True):
        if not feeder and limits[shared] is not None:  # without a feeder, it is the meter's own
            if limits[own] not in (None, limits[shared]):
                raise ValueError(f"{shared} needs a feeder, since the meter also has {own}")
            limits[own], limits[shared] = limits[shared], None
    site = Site(
        feeder,
        _number(cells["latitude"], "latitude", 90),
        _number(cells["longitude"], "longitude", 180),
        plain_name(fields.parse_label(cells["region"], "region")),
        **limits,
    )
    if (site.latitude is None) != (site.longitude is None):
        raise ValueError("give both latitude and longitude, or neither")
    return site


def _limit(cell: str, column: str) -> float | None:
    """An export limit may be 0, which permits no export."""
    limit = _number(cell, column, _LARGEST_LIMIT)
    if limit is not None and "export" in column and limit < 0:
        raise ValueError(f"{column} is negative; give it as a positive number")
    if limit is not None and "export" not in column and limit <= 0:
        raise ValueError(f"{column} must be above 0")
    return limit


def _number(cell: str, field: str, largest: float) -> float | None:
    number = fields.parse_number(cell, field, largest)
    return None if math.isnan(number) else number
