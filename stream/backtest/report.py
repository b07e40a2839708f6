"""One HTML page that holds everything it shows."""

from typing import Any

import jinja2
from matplotlib import style

from metercast.stream.backtest import charts, score_tables
from metercast.stream.backtest.meter_scores import MeterScores
from metercast.stream.backtest.summary import MeterScore, Section, Summary
from metercast.stream.common.wording import printable

WORST_LISTED = 10
_MOST_INTERVALS = 4


def render(summary: Summary, scores: MeterScores) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("metercast.stream.backtest"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    sections = {score_tables.TITLES[name]: each for name, each in summary.sections.items()}
    common = sorted(summary.load.by_lead, key=lambda leads: -leads.meters)[:_MOST_INTERVALS]
    with style.context("default"):  # whatever the user's matplotlibrc says
        return environment.get_template("report.html").render(
            summary=summary,
            tables=score_tables,
            sections=sections,
            fans=_fans(summary, scores),
            calibration={
                title: charts.calibration(section, summary.levels)
                for title, section in sections.items()
                if section
            },
            skill=[
                (leads, charts.skill(leads, charts.WIDE), charts.skill(leads, charts.NARROW))
                for leads in common
            ],
            worst=summary.load.by_meter[:WORST_LISTED],
        )


def _examples(section: Section) -> dict[str, MeterScore]:
    rows = [row for row in section.by_meter if row.score.ratio is not None] or section.by_meter
    if len(rows) == 1:
        return {"Meter": rows[0]}
    typical = {"Typical meter": rows[len(rows) // 2]} if len(rows) > 2 else {}
    return {**typical, "Best meter": rows[-1], "Worst meter": rows[0]}


def _fans(summary: Summary, scores: MeterScores) -> list[dict[str, Any]]:
    """The load of each example, and the daily figures of the first."""
    fans: list[dict[str, Any]] = []
    for role, row in _examples(summary.load).items():
        for name in ["load"] if fans else summary.sections:
            if series := scores.meters[row.meter].series[name].get(row.step):
                wide, narrow = (
                    charts.fan(series, name, summary.levels, summary.tz, size)
                    for size in (charts.WIDE, charts.NARROW)
                )
                title = {
                    "role": role,
                    "meter": row.meter,
                    "kind": score_tables.TITLES[name].lower(),
                }
                fans.append({**title, "wide": wide, "narrow": narrow})
    return fans
