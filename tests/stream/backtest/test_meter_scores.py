"""The compiled scorer against a plain one that keeps everything, on made-up forecasts."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from metercast.stream.backtest.meter_scores import MeterScores
from metercast.stream.backtest.summary import summarise
from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import DAY, Daily, Emit, Horizon, Settings
from metercast.stream.engine.meters.plan import PREDICT
from metercast.stream.engine.results import DAILY_KINDS, LEARNED, RECORD, Result

HOUR = 3600
LEVELS = np.array([0.1, 0.5, 0.8])
LONDON = ZoneInfo("Europe/London")
ONE_DAY = Horizon(seconds=DAY)
KINDS = {"load": PREDICT} | {name: kind for kind, name in DAILY_KINDS.items()}
FIGURES = {"peak": max, "energy": sum, "trough": min}


def local(moment):
    return datetime.fromtimestamp(moment, LONDON).replace(tzinfo=None)


def midnight(day):
    return int(datetime.combine(day, time(), LONDON).timestamp())


def history(first, days, step=HOUR, steps=24, emit=Emit.DAY, faults=0.01, seed=0):
    """One meter's events, with missing, censored, late and corrected readings."""
    rng, events, delayed = np.random.default_rng(seed), [], {}
    start = midnight(datetime.fromisoformat(first))
    for moment in range(start, start + days * DAY, step):
        if moment > start and (emit is Emit.READING or local(moment).time() == time()):
            paths = np.sort(rng.random((5, steps), np.float32), axis=0)[[0, 2, 4, 1, 3]]
            events.append(("load", moment, step, paths))
        if moment > start and local(moment).time() == time():
            end = midnight(local(moment) + timedelta(1))
            for kind, usual in (("peak", 0.9), ("energy", DAY / step / 2), ("trough", 0.05)):
                events.append((kind, moment, end, usual * np.sort(0.5 + rng.random(3, np.float32))))
        reading = ("reading", moment, rng.integers(64) / 64, rng.random() < faults)
        if rng.random() < 2 * faults:
            delayed.setdefault(moment + 2 * step, []).append(reading)
        elif rng.random() > faults:
            events.append(reading)
            if rng.random() < faults:
                delayed.setdefault(moment + step, []).append(("reading", moment, 2.0, False))
        events += delayed.pop(moment, [])
    return [(*event, step) for event in events]


def replay(meters, warm_up=7 * DAY, emit=Emit.DAY, size=500, horizon=ONE_DAY):
    settings = Settings(emit, horizon, tuple(LEVELS), "Europe/London", daily=tuple(Daily))
    scorer = MeterScores(settings, warm_up)
    mixed = sorted((k, m, event) for m, own in enumerate(meters) for k, event in enumerate(own))
    names = [f"m{m}" for m in range(len(meters))]
    for low in range(0, len(mixed), size):
        learned, records, numbers = [], [], []
        for order, (_, meter, (kind, moment, b, c, step)) in enumerate(mixed[low : low + size]):
            if kind == "reading":
                learned.append((order, meter, moment, b, c, step))
            else:
                records.append(
                    (order, meter, moment, b, step, c.shape[-1], len(numbers), KINDS[kind], 0, 0)
                )
                numbers += c.ravel().tolist()
        tables = (
            np.array(learned, LEARNED),
            np.array(records, RECORD),
            np.array(numbers, np.float32),
        )
        scorer.on_result(Result(0, names, settings.levels, *tables, []))
    return scorer


def scores(*arguments, **options):
    return summarise(replay(*arguments, **options), ["a.csv"], 0)


def baselines(known, target, start):
    """From the same slot on the 28 latest days on which it lies before `start`."""
    lags = [lag for lag in range(1, 40) if target - timedelta(lag) < start][:28]
    past = {lag: known.get(target - timedelta(lag)) for lag in lags}
    past = {lag: value for lag, value in past.items() if value is not None}
    if weeks := [value for lag, value in past.items() if lag % 7 == 0]:
        values = list(past.values())
        return [[values[0]] * 3, [weeks[0]] * 3, np.quantile(values, LEVELS)]
    return None


def plain(events, warm_up, step):
    """For each kind, rows of (lead, outcome, each method's quantiles, L1-median, mean)."""
    truth, known, pending = {}, {}, []
    daily = {kind: {} for kind in FIGURES}
    for kind, moment, b, c, _ in events:
        day = datetime.combine(local(moment), time())
        if kind == "reading":
            known[local(moment)] = None if c else b
            truth.setdefault(moment, None if c else b)
            slots = range(midnight(day), midnight(day + timedelta(1)), step)
            values = [truth.get(slot) for slot in slots]
            for name, figure in FIGURES.items():
                daily[name][day] = None if None in values else figure(values)
        elif moment >= events[0][1] + warm_up and kind in FIGURES:
            pending.append((kind, 0, day, c, baselines(daily[kind], day, day), 0, 0))
        elif moment >= events[0][1] + warm_up:
            for lead, column in enumerate(c.T):
                target = moment + lead * step
                others = baselines(known, local(target), local(moment))
                pending.append((kind, lead, target, column[:3], others, *column[3:]))
    rows = {kind: [] for kind in KINDS}
    for kind, lead, target, own, others, *centres in pending:
        outcome = (truth if kind == "load" else daily[kind]).get(target)
        if outcome is not None and others:
            rows[kind].append((lead, outcome, np.array([own, *others], np.float32), *centres))
    return rows


@pytest.mark.parametrize(
    ("first", "days", "step", "steps", "emit"),
    [
        ("2024-02-20", 60, HOUR, 24, Emit.DAY),  # the clocks go forward
        ("2024-10-10", 25, 1800, 48, Emit.DAY),  # and back
        ("2024-01-01", 60, 4 * HOUR, 50, Emit.DAY),  # beyond a week ahead
        ("2024-01-01", 45, 4 * HOUR, 9, Emit.READING),
    ],
)
def test_agrees_with_a_plain_scorer(first, days, step, steps, emit):
    events = history(first, days, step, steps, emit, faults=0.25 * step / DAY)
    summary = scores([events], 9 * DAY, emit, horizon=Horizon(steps))
    for kind, rows in plain(events, 9 * DAY, step).items():
        lead, outcome, quantiles, l1, mean = map(np.array, zip(*rows, strict=True))
        error = outcome[:, None, None] - quantiles
        loss = np.maximum(LEVELS * error, (LEVELS - 1) * error).mean(axis=2)
        section = getattr(summary, kind)
        assert section.outcomes == len(rows)
        for k, (name, score) in enumerate(section.methods.items()):
            assert score.pinball == pytest.approx(loss[:, k].mean(), 1e-4)
            assert score.ratio == pytest.approx(loss[:, k].sum() / loss[:, 3].sum(), 1e-4)
            assert score.mae == pytest.approx(abs(error[:, k, 1]).mean(), 1e-4)
            if k in (0, 3):
                inside = (error[:, k, 0] >= 0) & (error[:, k, 2] <= 0)
                assert score.coverage == pytest.approx(inside.mean(), 1e-4)
                assert score.below == pytest.approx((error[:, k] <= 0).mean(axis=0), abs=1e-5)
            if kind == "load":
                ratio = np.bincount(lead, loss[:, k]) / np.bincount(lead, loss[:, 3])
                assert section.by_lead[0].ratio[name] == pytest.approx(ratio, 1e-4)
        own = section.methods["metercast"]
        errors = abs(outcome - l1).mean(), np.sqrt(((mean - outcome) ** 2).mean())
        expected = pytest.approx((*errors, mean.sum() / outcome.sum() - 1), 1e-4)
        assert (own.mae_l1_median, own.rmse, own.bias) == (
            expected if kind == "load" else (None,) * 3
        )


def test_batching_and_other_meters_change_no_score():
    meters = [history("2024-01-01", 12, step, DAY // step, seed=step) for step in (900, HOUR)]
    together = scores(meters)
    assert together == scores(meters, size=7)
    alone = [scores([events]).load.by_meter[0].score for events in meters]
    assert [row.score for row in together.load.by_meter] == sorted(alone, key=lambda s: -s.ratio)
    mean = np.mean([score.ratio for score in alone])
    assert together.load.methods["metercast"].ratio == pytest.approx(mean, 1e-4)
    assert [leads.step for leads in together.load.by_lead] == [900, HOUR]


def test_a_new_interval_starts_its_baselines_afresh():
    before = history("2024-01-01", 10, faults=0)
    after = history("2024-01-10", 11, 1800, 48, faults=0)[48:]
    summary = scores([before + after])
    assert summary.load.outcomes == 3 * 24 + 3 * 48
    assert summary.peak.outcomes == 3 + 3


def test_memory_does_not_grow_with_the_file():
    def size(days):
        scores = replay([history("2024-01-01", days)])
        series = [each for own in scores.meters["m0"].series.values() for each in own.values()]
        arrays = [array for each in series for array in vars(each).values() if np.ndim(array)]
        return scores.scorer.nbytes + sum(array.nbytes for array in arrays)

    assert size(200) == size(20) < 100_000


def test_refuses_more_open_forecasts_than_memory_holds():
    with pytest.raises(InputError, match="shorten --horizon"):
        replay([[("reading", DAY, 1.0, False, 60)]], emit=Emit.READING, horizon=Horizon(10_000))


def test_says_why_a_long_file_has_nothing_to_score():
    events = history("2024-01-01", 12, faults=0)
    censored = [(*event[:3], True, HOUR) if event[0] == "reading" else event for event in events]
    with pytest.raises(InputError, match="no uncensored reading"):
        scores([censored])
