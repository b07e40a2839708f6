"""Gives a running engine other sites, with the result that a restart with them would have."""

from metercast.stream.common.sites import SiteMap
from metercast.stream.common.weather import Weather
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.feeders.feeder_records import Alert
from metercast.stream.engine.results import Result
from metercast.stream.state import feeder_blobs
from metercast.stream.state.snapshot import stored_names


def change_sites(
    engine: Engine, sites: SiteMap, weather: Weather, claims_all: bool = True
) -> tuple[Result, list[str]]:
    """Return the alerts that this ends, and the stored names of the models that it affects.

    Unless the engine `claims_all` feeders, it keeps its claim on those that it had claimed.
    """
    old_sites, old, before = engine.sites, engine.feeder_set, set(stored_names(engine))
    stored = feeder_blobs.StoredFeeders()
    for name in before if old else ():
        if old and feeder_blobs.is_feeder(name):
            stored.add(feeder_blobs.save_feeder(old, name))
        else:
            stored.add({"name": name} | feeder_blobs.save_member(old, name))
    engine.use_sites(sites, weather)
    if (new := engine.feeder_set) and not claims_all:
        new.claimed &= old.claimed if old else set()
    stored.restore(engine, "", sites.layouts)

    ended: list[Alert] = []
    for name, feeder in sorted(old.feeders.items()) if old else ():
        successor = new.feeders.get(name) if new else None
        ended += [
            feeder.alerts.clear(alert, feeder.now, "the sites have changed", False)
            for alert in feeder.alerts.all()
            if not (successor and successor.alerts.get(alert.type, alert.meter))
        ]
    affected = _differences(old_sites, sites) & (before | set(stored_names(engine)))
    return engine.report(ended), sorted(affected)


def _differences(old: SiteMap, new: SiteMap) -> set[str]:
    """The stored names of the meters whose site differs, and of their feeders with all members."""
    names = {meter for meter in old.keys() | new.keys() if old.get(meter) != new.get(meter)}
    feeders = {each.name for m in names for sites in (old, new) for each, _ in sites.layouts_of(m)}
    for sites in (old, new):
        for name in feeders & sites.layouts.keys():
            names.update([feeder_blobs.stored_name(name), *sites.layouts[name].members])
    return names
