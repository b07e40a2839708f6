"""Where each meter is, and which meters make up each feeder."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256


@dataclass(frozen=True, slots=True)
class Site:
    """Where a meter is. What the file leaves empty is "" or `None`."""

    feeder: str = ""
    latitude: float | None = None
    longitude: float | None = None
    region: str = ""
    feeder_limit_kw: float | None = None
    feeder_export_limit_kw: float | None = None
    limit_kw: float | None = None  # of the meter itself, such as a transformer's rating
    export_limit_kw: float | None = None


def feeders_of(sites: dict[str, Site]) -> dict[str, str]:
    """The feeder of each meter that has one."""
    return {meter: site.feeder for meter, site in sites.items() if site.feeder}


@dataclass(frozen=True)
class FeederLayout:
    """One feeder. Members are in the order of their names, whatever that of the file."""

    name: str
    number: int  # among the feeders
    members: list[str]
    sites: list[Site]

    def index_of(self, meter: str) -> int:
        return bisect_left(self.members, meter)

    @property
    def digest(self) -> bytes:
        """Of the members' names. Stored state has this and not them, which may be forgotten."""
        return sha256("\n".join(self.members).encode()).digest()

    @property
    def limit_kw(self) -> float | None:
        return next((site.feeder_limit_kw for site in self.sites if site.feeder_limit_kw), None)

    @property
    def typical_member(self) -> str:
        """One in the region that most are in, whose weather the feeder gets."""
        regions = [site.region for site in self.sites]
        return self.members[regions.index(Counter(regions).most_common(1)[0][0])]


class SiteMap(dict[str, Site]):
    """Sites by meter, not to be changed. The engines of a worker share one, and what it derives."""

    @classmethod
    def of(cls, sites: Mapping[str, Site] | None) -> "SiteMap":
        return sites if isinstance(sites, cls) else cls(sites or {})

    @cached_property
    def layouts(self) -> dict[str, FeederLayout]:
        groups = defaultdict(list)
        for meter in sorted(self):
            if self[meter].feeder:
                groups[self[meter].feeder].append(meter)
        return {
            name: FeederLayout(name, number, members, [self[meter] for meter in members])
            for number, (name, members) in enumerate(sorted(groups.items()))
        }

    @cached_property
    def memberships(self) -> dict[str, tuple[str, int]]:
        """Each member's feeder, and its index there."""
        return {
            meter: (name, index)
            for name, layout in self.layouts.items()
            for index, meter in enumerate(layout.members)
        }
