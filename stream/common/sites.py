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

    @property
    def has_own_limit(self) -> bool:
        return self.limit_kw is not None or self.export_limit_kw is not None


def feeders_of(sites: dict[str, Site]) -> dict[str, str]:
    """The feeder of each meter that has one."""
    return {meter: site.feeder for meter, site in sites.items() if site.feeder}


def regions_of(sites: Mapping[str, Site]) -> dict[str, str]:
    """The weather region of each meter that has one."""
    return {meter: site.region for meter, site in sites.items() if site.region}


@dataclass(frozen=True)
class FeederLayout:
    """One feeder. Members are in the order of their names, whatever that of the file.

    A meter with a limit of its own is watched like a feeder too, under the meter's name.
    """

    name: str
    number: int  # among the feeders
    members: list[str]
    sites: list[Site]
    is_own_limit: bool = False

    def index_of(self, meter: str) -> int:
        return bisect_left(self.members, meter)

    @property
    def digest(self) -> bytes:
        """Of the members' names. Stored state has this and not them, which may be forgotten."""
        return sha256("\n".join(self.members).encode()).digest()

    @property
    def limit_kw(self) -> float | None:
        return self._first("limit_kw" if self.is_own_limit else "feeder_limit_kw")

    @property
    def export_limit_kw(self) -> float | None:
        """The limit holds both ways, unless another is given for export."""
        given = self._first("export_limit_kw" if self.is_own_limit else "feeder_export_limit_kw")
        return self.limit_kw if given is None else given

    @property
    def checks_members(self) -> bool:
        """Whether the members' own alerts are raised here. A meter has them in one place only."""
        return not (self.is_own_limit and self.sites[0].feeder)

    @property
    def typical_member(self) -> str:
        """One in the region that most are in, whose weather the feeder gets."""
        regions = [site.region for site in self.sites]
        return self.members[regions.index(Counter(regions).most_common(1)[0][0])]

    def _first(self, field: str) -> float | None:
        given = (getattr(site, field) for site in self.sites)
        return next((limit for limit in given if limit is not None), None)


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
        layouts = {
            name: FeederLayout(name, number, members, [self[meter] for meter in members])
            for number, (name, members) in enumerate(sorted(groups.items()))
        }
        for meter in sorted(self):
            if self[meter].has_own_limit and meter not in groups:  # the file's reader refuses that
                layouts[meter] = FeederLayout(meter, len(layouts), [meter], [self[meter]], True)
        return layouts

    @cached_property
    def names(self) -> list[str]:
        """The names of the layouts, by their numbers."""
        return list(self.layouts)

    def layouts_of(self, meter: str) -> list[tuple[FeederLayout, int]]:
        """A meter's feeder and then its own limit, if it has them, with its index in each."""
        if (site := self.get(meter)) is None:
            return []
        found = [self.layouts[site.feeder]] if site.feeder else []
        if site.has_own_limit and self.layouts[meter].is_own_limit:
            found.append(self.layouts[meter])
        return [(layout, layout.index_of(meter)) for layout in found]

    @cached_property
    def memberships(self) -> dict[str, tuple[str, int]]:
        """Each member's feeder, and its index there. A meter's own limit does not count."""
        return {
            meter: (name, index)
            for name, layout in self.layouts.items()
            if not layout.is_own_limit
            for index, meter in enumerate(layout.members)
        }
