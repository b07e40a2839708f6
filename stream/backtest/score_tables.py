"""The scores as rows of text, for the terminal and for the report."""

from metercast.stream.backtest.summary import Score, Section, Summary
from metercast.stream.common.settings import DAY

LABELS = {
    "metercast": "metercast",
    "blend": "Blend model",
    "kernel": "Kernel model",
    "yesterday": "Yesterday",
    "last_week": "Last week",
    "last_28_days": "Last 28 days",
}
TITLES = {"load": "Load", "peak": "Daily peak", "energy": "Daily energy", "trough": "Daily trough"}


def duration(seconds: int) -> str:
    for size, unit in ((DAY, "d"), (3600, "h")):
        if seconds % size == 0:
            return f"{seconds // size} {unit}"
    return f"{seconds / 60:g} min"


def figure(value: float | None, form: str = "#.4g") -> str:
    return "-" if value is None else format(value, form).removesuffix(".")


def cells(score: Score, with_l1: bool) -> list[str]:
    l1 = [figure(score.mae_l1_median)] if with_l1 else []
    losses = [figure(score.ratio, ".3f"), figure(score.pinball), figure(score.mae)]
    return [*losses, *l1, figure(score.coverage, ".1%")]


def method_rows(section: Section, with_l1: bool) -> list[list[str]]:
    """The header, then a row for each method."""
    header = ["Method", "Ratio", "Pinball", "MAE", *(["MAE L1"] if with_l1 else []), "Coverage"]
    return [header, *([LABELS[m], *cells(s, with_l1)] for m, s in section.methods.items())]


def origin(summary: Summary) -> str:
    if summary.emit != "day":
        return "after every reading"
    return "from each local midnight" if summary.at == "00:00" else f"from {summary.at} each day"


def extent(section: Section) -> str:
    meters = len(section.by_meter)
    outcomes = f"{section.outcomes:,} outcome{'s' * (section.outcomes != 1)}"
    return f"{outcomes} of {meters:,} meter{'s' * (meters != 1)}"


def legend(summary: Summary) -> list[str]:
    lines = [
        "Ratio: pinball loss over that of the last 28 days' quantiles; lower is better.",
        "Pinball and MAE are in kWh. MAE is of the median, MAE L1 of the L1-median.",
    ]
    if len(summary.levels) > 1:
        low, high = 100 * summary.levels[0], 100 * summary.levels[-1]
        lines.append(f"Coverage: outcomes in the {low:g}-{high:g}% band; ideally {high - low:g}%.")
    if (bias := summary.load.methods["metercast"].bias) is not None:
        lines.append(f"Summed, the mean forecasts differ from the energy used by {bias:+.1%}.")
    return [*lines, f"Means over meters, after a warm-up of {duration(summary.warm_up)}."]


NO_DAYS = "no day after the warm-up is complete, uncensored and has such a day a week before"


def as_text(summary: Summary) -> str:
    lines = []
    for name, section in summary.sections.items():
        title = f"Load, forecast {origin(summary)}" if name == "load" else TITLES[name]
        lines.append(f"{title}: {extent(section) if section else NO_DAYS}")
        lines += [*(_aligned(method_rows(section, name == "load")) if section else ()), ""]
    return "\n".join([*lines, *legend(summary), ""])


def _aligned(rows: list[list[str]]) -> list[str]:
    return [f"  {name:<12}" + "".join(f" {cell:>10}" for cell in rest) for name, *rest in rows]
