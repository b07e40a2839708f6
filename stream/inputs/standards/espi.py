"""Follows a Green Button feed's links from each block of readings to its unit and its meter."""

from collections import Counter
from dataclasses import dataclass, field

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin
from metercast.stream.inputs.standards.atom import Resource


@dataclass
class EspiSeries:
    """The blocks of one reading type at one usage point."""

    meter: str
    service: str  # 0 is electricity
    reading_type: dict[str, str]
    label: str  # by which the user can name it in a flag, such as ReadingType/07
    blocks: list[Resource] = field(default_factory=list)


class _ResourceIndex:
    """The resources of one kind, by the addresses that lead to them."""

    def __init__(self, resources: list[Resource], kind: str) -> None:
        self.all = [resource for resource in resources if resource.kind == kind]
        self._at: dict[str, Resource] = {}
        claims = Counter(a for r in self.all for a in set(r.links.get("related", [])))
        for resource in self.all:
            own = [a for a in resource.links.get("related", []) if claims[a] == 1]
            self._at.update(dict.fromkeys(own, resource))
        self._at.update({resource.link("self"): resource for resource in self.all})
        self._at.pop("", None)
        # Feeds repeat a resource, so count addresses rather than entries.
        distinct = {resource.link("self") or resource for resource in self.all}
        self._only = self.all[0] if len(distinct) == 1 else None

    def find(self, addresses: list[str]) -> Resource | None:
        return next((self._at[a] for a in addresses if a in self._at), self._only)

    def above(self, child: Resource) -> Resource | None:
        own = child.link("self")
        return self.find([child.link("up"), own, *(own.rsplit("/", n)[0] for n in range(1, 5))])


def find_series(resources: list[Resource], origin: Origin) -> list[EspiSeries]:
    points, readings, types, blocks = (
        _ResourceIndex(resources, kind)
        for kind in ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
    )
    if not blocks.all:
        raise InputError(f"{origin.name} is XML without a Green Button IntervalBlock")
    names = _names(points.all)
    found: dict[tuple[Resource | None, Resource], EspiSeries] = {}
    for block in (block for block in blocks.all if block.intervals):
        reading = readings.above(block) or block
        kind, point = types.find(reading.links.get("related", [])), points.above(reading)
        if kind is None or (point is None and points.all):
            lacking = "UsagePoint, which names the meter" if kind else "ReadingType, the unit"
            raise InputError(f"{origin.at(block.place)}: no link leads to the block's {lacking}")
        meter, service = (names[point], point.fields.get("kind", "0")) if point else ("1", "0")
        label = f"ReadingType/{kind.link('self').rpartition('/')[2] or kind.place}"
        series = EspiSeries(meter, service, kind.fields, label)
        found.setdefault((point, kind), series).blocks.append(block)
    return list(found.values())


def _names(points: list[Resource]) -> dict[Resource, str]:
    """The last part of each address, or the whole address where two end alike."""
    addresses = {point: point.link("self") or str(n) for n, point in enumerate(points, 1)}
    ends = {address: address.rpartition("/")[2] for address in addresses.values()}
    uses = Counter(ends.values())
    return {point: ends[a] if uses[ends[a]] == 1 else a for point, a in addresses.items()}
