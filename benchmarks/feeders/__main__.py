"""Prints the tables of docs/feeder-results.md, and draws its figures."""

import argparse
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from benchmarks.accuracy.markdown import table
from benchmarks.feeders import cost, meter_alerts, networks, overload_risk, silent_meters, totals
from benchmarks.feeders.feeder_replay import Replay, replay
from benchmarks.feeders.overload_risk import THRESHOLDS, DailyRisk, chosen_limit, daily_risk
from benchmarks.feeders.risk_figures import draw_alerts, draw_reliability
from metercast.stream.common.alert_options import AlertOptions

SECTIONS = ("totals", "overload", "ratings", "missing", "estimates", "meters", "cost")
_SHARES_OF_RATING = (1.0, 0.4)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.feeders", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the data sets")
    parser.add_argument("--images", type=Path, help="the folder for the figures; else none")
    parser.add_argument("sections", nargs="*", help=f"some of: {', '.join(SECTIONS)}")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    for section in options.sections or SECTIONS:
        _run(section, options.data, options.images)


def _run(section: str, data: Path, images: Path | None) -> None:
    london, iowa = networks.london, networks.iowa
    if section == "totals":
        wholes = [
            *_replays(london, data),
            *_replays(iowa, data),
            *_replays(networks.substation, data),
        ]
        _show(totals.TOTAL_HEAD, map(totals.total_row, wholes))
    elif section == "overload":
        _overload(data, images)
    elif section == "ratings":
        _ratings(data)
    elif section == "missing":
        wholes = _replays(london, data) + _replays(iowa, data)
        _show(totals.MISSING_HEAD, (row for each in wholes for row in totals.missing_rows(each)))
    elif section == "estimates":
        groups = london(data) + iowa(data) + networks.campus(data)
        _show(silent_meters.HEAD, map(silent_meters.estimate_row, groups))
    elif section == "meters":
        _show(meter_alerts.HEAD, meter_alerts.meter_rows(_replays(london, data)))
    else:
        _show(cost.HEAD, (cost.cost_row(*case) for case in cost.CASES))


def _overload(data: Path, images: Path | None) -> None:
    """The other thresholds are run only for the figures."""
    substation, solar_farm = networks.substation(data)
    panels = {"London": networks.london(data), "Iowa": networks.iowa(data)}
    panels |= {"Substation": [substation], "Solar farm (export)": [solar_farm]}
    groups = [group for own in panels.values() for group in own]
    default = AlertOptions().overload_threshold
    risks = {
        (group.label, threshold): daily_risk(group, chosen_limit(group), AlertOptions(threshold))
        for group in groups
        for threshold in (THRESHOLDS if images else [default])
    }
    _show_risks({group.label: risks[group.label, default] for group in groups})
    if images:
        pooled = {
            title: {k: DailyRisk.pooled([risks[each.label, k] for each in own]) for k in THRESHOLDS}
            for title, own in panels.items()
        }
        by_default = {title: each[default] for title, each in pooled.items()}
        draw_reliability(by_default, images / "overload-reliability.png")
        draw_alerts(pooled, images / "overload-alerts.png")


def _ratings(data: Path) -> None:
    """Each of Iowa's transformers alone, with its rating in kVA taken as kW."""
    ratings = networks.iowa_ratings(data)
    alone = [group.only(name, [name]) for group in networks.iowa(data) for name in group.names]
    _show_risks(
        {
            f"30 transformers, {100 * share:g} % of the rating": DailyRisk.pooled(
                [daily_risk(each, share * ratings[each.label], AlertOptions()) for each in alone]
            )
            for share in _SHARES_OF_RATING
        }
    )


@cache
def _replays(network, data: Path) -> list[Replay]:
    return [replay(group) for group in network(data)]


def _show_risks(risks: dict[str, DailyRisk]) -> None:
    _show(
        overload_risk.PROBABILITY_HEAD, (overload_risk.probability_row(*r) for r in risks.items())
    )
    _show(overload_risk.ALERT_HEAD, (overload_risk.alert_row(*each) for each in risks.items()))


def _show(head: list[str], rows: Iterable[list[str]]) -> None:
    print(table(head, rows), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
