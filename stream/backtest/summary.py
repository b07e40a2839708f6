"""Turns the meters' sums into scores. Every meter counts once, whatever its size and interval."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metercast.stream.backtest.meter_scores import MeterScores, SeriesScores
from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import DAY
from metercast.stream.scoring.measures import (
    BIAS,
    EMPIRICAL,
    INSIDE,
    MAE,
    MAE_L1,
    METHODS,
    MODEL,
    SIZE,
    SQUARED,
    below,
    pinball,
)
from metercast.stream.scoring.series import SERIES_NAMES

_WEEK = 7 * DAY


@dataclass(frozen=True)
class Score:
    """None stands for a measure that the method or the chosen levels do not give."""

    pinball: float | None
    ratio: float | None  # of the pinball loss to that of the 28-day quantiles
    mae: float | None
    mae_l1_median: float | None
    coverage: float | None
    below: list[float] | None  # share of outcomes at or below each quantile
    rmse: float | None  # of the mean
    bias: float | None  # the mean's summed error, as a share of the summed size of the outcomes


@dataclass(frozen=True)
class MeterScore:
    meter: str
    step: int  # the interval that most of its outcomes have
    outcomes: int
    score: Score


@dataclass(frozen=True)
class Leads:
    """For the meters of one interval, each method's ratio at each step ahead."""

    step: int
    meters: int
    ratio: dict[str, list[float | None]]


@dataclass(frozen=True)
class Section:
    outcomes: int
    methods: dict[str, Score]
    by_lead: list[Leads]
    by_meter: list[MeterScore]  # the worst ratio first


@dataclass(frozen=True)
class Summary:
    sources: list[str]
    tz: str
    emit: str
    at: str  # the local time from which daily forecasts start
    model: str
    daily: tuple[str, ...]
    levels: tuple[float, ...]
    warm_up: int  # seconds
    meters: int
    readings: int
    censored: int
    rejected: int
    load: Section
    peak: Section | None
    energy: Section | None
    trough: Section | None

    @property
    def sections(self) -> dict[str, Section | None]:
        """The load, and each daily figure that was asked for. None if it had nothing to score."""
        return {name: getattr(self, name) for name in ("load", *self.daily)}


def summarise(
    scores: MeterScores, sources: list[str], rejected: int, compared: MeterScores | None = None
) -> Summary:
    """`compared` has the scores of another model on the same readings."""
    settings, sections = scores.settings, {name: _section(scores, name) for name in SERIES_NAMES}
    for name, section in sections.items():
        if section and compared and (other := _section(compared, name)):
            sections[name] = _beside(section, other, compared.settings.model.value)
    if (load := sections.pop("load")) is None:
        raise _nothing_scored(scores, sources)
    return Summary(
        sources=sources,
        tz=settings.zone,
        emit=settings.emit.value,
        at=f"{settings.at // 3600:02}:{settings.at // 60 % 60:02}",
        model=settings.model.value,
        daily=tuple(map(str, settings.daily)),
        levels=settings.levels,
        warm_up=scores.warm_up,
        meters=len(scores.meters),
        readings=scores.readings,
        censored=scores.censored,
        rejected=rejected,
        load=load,
        **sections,
    )


def _section(scores: MeterScores, series: str) -> Section | None:
    meters = {name: meter.series[series] for name, meter in sorted(scores.meters.items())}
    by_meter, means, is_load = [], [], series == "load"
    for name, own in meters.items():
        counts = {step: each.outcomes for step, each in own.items()}
        if outcomes := sum(counts.values()):
            mean = np.sum([each.sums for each in own.values()], axis=0) / outcomes
            step = max(counts, key=counts.__getitem__)
            by_meter.append(MeterScore(name, step, outcomes, _score([mean], MODEL, is_load)))
            means.append(mean)
    if not means:
        return None
    return Section(
        outcomes=sum(row.outcomes for row in by_meter),
        methods={name: _score(means, method, is_load) for method, name in enumerate(METHODS)},
        by_lead=_leads(list(meters.values())) if is_load else [],
        by_meter=sorted(
            by_meter, key=lambda row: (row.score.ratio is None, -(row.score.ratio or 0))
        ),
    )


def _beside(section: Section, other: Section, name: str) -> Section:
    """The section with the other's model as its second method."""

    def merged(own: dict[str, Any], others: dict[str, Any]) -> dict[str, Any]:
        return {METHODS[MODEL]: None, name: others[METHODS[MODEL]]} | own

    leads = zip(section.by_lead, other.by_lead, strict=True)
    return replace(
        section,
        methods=merged(section.methods, other.methods),
        by_lead=[replace(own, ratio=merged(own.ratio, theirs.ratio)) for own, theirs in leads],
    )


def _score(meters: Sequence[np.ndarray], method: int, is_load: bool) -> Score:
    """`meters` has the mean of each measure for each meter."""
    own, reference = np.array(meters)[:, method], np.array(meters)[:, EMPIRICAL]
    losses, mean = pinball(own).mean(axis=1), own.mean(axis=0)
    has_quantiles = method in (MODEL, EMPIRICAL)
    return Score(
        pinball=_number(losses.mean()),
        ratio=_mean_ratio(losses, pinball(reference).mean(axis=1)),
        mae=_number(mean[MAE]),
        mae_l1_median=_number(mean[MAE_L1]) if is_load and method == MODEL else None,
        coverage=_number(mean[INSIDE]) if has_quantiles and len(below(mean)) > 1 else None,
        below=[round(share, 6) for share in below(mean).tolist()] if has_quantiles else None,
        rmse=_number(np.sqrt(own[:, SQUARED]).mean()) if is_load else None,
        bias=_mean_ratio(own[:, BIAS], own[:, SIZE]) if is_load else None,
    )


def _mean_ratio(values: np.ndarray, references: np.ndarray) -> float | None:
    """Over the meters whose reference is not zero."""
    usable = references > 0
    return _number((values[usable] / references[usable]).mean()) if usable.any() else None


def _leads(meters: list[dict[int, SeriesScores]]) -> list[Leads]:
    """A meter can have no loss at all at some leads, so it is scaled by its loss over them all."""
    scaled = defaultdict(list)
    for own in meters:
        for step, scores in own.items():
            if reference := scores.leads[:, EMPIRICAL].sum():
                scaled[step].append(scores.leads / reference)
    leads = []
    for step, losses in sorted(scaled.items()):
        total = np.sum(losses, axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = total.T / total[:, EMPIRICAL]
        rows = {name: list(map(_number, row)) for name, row in zip(METHODS, ratio, strict=True)}
        leads.append(Leads(step, len(losses), rows))
    return leads


def _number(value: float) -> float | None:
    return float(f"{value:.6g}") if np.isfinite(value) else None


def _nothing_scored(scores: MeterScores, sources: list[str]) -> InputError:
    span = max((meter.last - meter.first for meter in scores.meters.values()), default=0)
    names = ", ".join("standard input" if source == "-" else source for source in sources)
    if span >= max(scores.warm_up, _WEEK) + DAY:
        return InputError(
            f"nothing to score in {names}: after the warm-up, no uncensored reading has both a "
            "forecast and a reading in the same slot one to four weeks before"
        )
    needs = f"--warm-up takes the first {scores.warm_up / DAY:.4g}"
    if scores.warm_up <= _WEEK:
        needs = "the baselines need the first 7"
    advice = "; shorten --warm-up" if span >= _WEEK + DAY else ""
    return InputError(
        f"too little to score in {names}: the longest meter spans {span / DAY:.1f} days, "
        f"{needs} and scoring needs a day more{advice}"
    )
