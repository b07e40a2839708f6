"""Turns the books into scores. Every meter counts once, whatever its size and interval."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metercast.stream.backtest.meter_scores import Scorer
from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import DAY
from metercast.stream.scoring.series import (
    BELOW,
    EMPIRICAL,
    INSIDE,
    MAE,
    MAE_L1,
    METHODS,
    MODEL,
    OUTCOMES,
    PINBALL,
    SeriesScores,
)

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
    levels: tuple[float, ...]
    warm_up: int  # seconds
    meters: int
    readings: int
    censored: int
    rejected: int
    load: Section
    peak: Section | None


def summarise(scorer: Scorer, sources: list[str], rejected: int) -> Summary:
    meters, settings = scorer.meters.values(), scorer.settings
    load = _section({meter.name: meter.load for meter in meters}, has_paths=True)
    if load is None:
        raise _nothing_scored(scorer, sources)
    return Summary(
        sources=sources,
        tz=settings.zone,
        emit=settings.emit.value,
        levels=settings.levels,
        warm_up=scorer.warm_up,
        meters=len(meters),
        readings=scorer.readings,
        censored=scorer.censored,
        rejected=rejected,
        load=load,
        peak=_section({meter.name: meter.peak for meter in meters}, has_paths=False),
    )


def _section(books: dict[str, dict[int, SeriesScores]], has_paths: bool) -> Section | None:
    by_meter, means = [], []
    for name, own in sorted(books.items()):
        counts = {step: book.outcomes for step, book in own.items()}
        if outcomes := sum(counts.values()):
            mean = np.sum([book.sums for book in own.values()], axis=0) / outcomes
            step = max(counts, key=counts.__getitem__)
            by_meter.append(MeterScore(name, step, outcomes, _score([mean], MODEL, has_paths)))
            means.append(mean)
    if not means:
        return None
    return Section(
        outcomes=sum(row.outcomes for row in by_meter),
        methods={name: _score(means, method, has_paths) for method, name in enumerate(METHODS)},
        by_lead=_leads(books) if has_paths else [],
        by_meter=sorted(
            by_meter, key=lambda row: (row.score.ratio is None, -(row.score.ratio or 0))
        ),
    )


def _score(meters: Sequence[np.ndarray], method: int, has_paths: bool) -> Score:
    means = np.array(meters)
    mean, reference = means[:, method].mean(axis=0), means[:, EMPIRICAL, PINBALL]
    ratios = means[reference > 0, method, PINBALL] / reference[reference > 0]
    has_quantiles = method in (MODEL, EMPIRICAL)
    return Score(
        pinball=_number(mean[PINBALL]),
        ratio=_number(ratios.mean()) if len(ratios) else None,
        mae=_number(mean[MAE]),
        mae_l1_median=_number(mean[MAE_L1]) if has_paths and method == MODEL else None,
        coverage=_number(mean[INSIDE]) if has_quantiles and len(mean) > BELOW + 1 else None,
        below=[round(share, 6) for share in mean[BELOW:].tolist()] if has_quantiles else None,
    )


def _leads(books: dict[str, dict[int, SeriesScores]]) -> list[Leads]:
    """A meter can have no loss at all at some leads, so it is scaled by its loss over them all."""
    scaled = defaultdict(list)
    for _, own in sorted(books.items()):
        for step, book in own.items():
            if reference := book.sums[EMPIRICAL, PINBALL]:
                scaled[step].append(book.leads[:, :OUTCOMES] / reference)
    leads = []
    for step, meters in sorted(scaled.items()):
        total = np.zeros((max(map(len, meters)), OUTCOMES))
        for losses in meters:
            total[: len(losses)] += losses
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = total.T / total[:, EMPIRICAL]
        rows = {name: list(map(_number, row)) for name, row in zip(METHODS, ratio, strict=True)}
        leads.append(Leads(step, len(meters), rows))
    return leads


def _number(value: float) -> float | None:
    return float(f"{value:.6g}") if np.isfinite(value) else None


def _nothing_scored(scorer: Scorer, sources: list[str]) -> InputError:
    span = max((meter.last - meter.first for meter in scorer.meters.values()), default=0)
    names = ", ".join("standard input" if source == "-" else source for source in sources)
    if span >= max(scorer.warm_up, _WEEK) + DAY:
        return InputError(
            f"nothing to score in {names}: after the warm-up, no uncensored reading has both a "
            "forecast and a reading in the same slot one to four weeks before"
        )
    needs = f"--warm-up takes the first {scorer.warm_up / DAY:.4g}"
    if scorer.warm_up <= _WEEK:
        needs = "the baselines need the first 7"
    advice = "; shorten --warm-up" if span >= _WEEK + DAY else ""
    return InputError(
        f"too little to score in {names}: the longest meter spans {span / DAY:.1f} days, "
        f"{needs} and scoring needs a day more{advice}"
    )
