"""Feeders, limits and coordinates for the simulated fleet.

The first feeder is a street of homes whose limit is tight. All others have room to spare.
"""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from metercast.stream.common.sites import Site
from metercast.stream.simulation.meters import STEP, kind_of, meter_names, simulate

_LARGEST = 50  # meters on a feeder
_ALLOWANCE_KW = {"home": 2.5, "solar": 2.5, "shop": 6.0}
_RESERVE_KW = 10.0  # for the few meters of a small feeder, whose peaks do not average out
_TIGHT_DAYS, _TIGHT_SHARE = 5, 0.96
_ORIGIN = 52.0, -1.0
_STREETS_A_ROW, _STREET_DEGREES, _HOUSE_DEGREES = 40, 0.001, 0.0002


def simulate_sites(meters: int, days: int, seed: int) -> dict[str, Site]:
    """Sites for `simulate`'s fleet. The first feeder is near its limit after so many days."""
    homes = [index for index in range(min(meters, 2 * _LARGEST)) if kind_of(index) == "home"]
    tight = homes[: min(max(meters // 2, 1), _LARGEST)]
    rest = sorted(set(range(meters)) - set(tight))
    streets, limits = [tight], [_tight_limit(tight, days, seed)]
    for street in np.array_split(rest, math.ceil(len(rest) / _LARGEST)) if rest else ():
        streets.append(street.tolist())
        limits.append(_RESERVE_KW + sum(_ALLOWANCE_KW[kind_of(index)] for index in streets[-1]))
    names, sites = meter_names(meters), {}
    for number, (members, limit) in enumerate(zip(streets, limits, strict=True)):
        column, row = divmod(number, _STREETS_A_ROW)
        for house, index in enumerate(members, column * _LARGEST):
            sites[names[index]] = Site(
                f"sim-feeder-{number + 1}",
                round(_ORIGIN[0] + row * _STREET_DEGREES, 6),
                round(_ORIGIN[1] + house * _HOUSE_DEGREES, 6),
                feeder_limit_kw=limit,
            )
    return sites


def sites_to_csv(sites: Mapping[str, Site]) -> bytes:
    lines = [
        f"{meter},{site.feeder},{site.latitude},{site.longitude},{site.feeder_limit_kw}\n"
        for meter, site in sites.items()
    ]
    return ("meter,feeder,latitude,longitude,feeder_limit_kw\n" + "".join(lines)).encode()


def _tight_limit(members: list[int], days: int, seed: int) -> float:
    """The load that the members exceed for about two intervals a day, up to the day after."""
    meters = max(members) + 1
    batches = deque(simulate(meters, days + 1, seed), maxlen=_TIGHT_DAYS)
    energy = np.concatenate([batch.value for batch in batches]).reshape(-1, meters)[:, members]
    return round(float(np.quantile(energy.sum(axis=1), _TIGHT_SHARE)) * 3600 / STEP, 1)
