"""The compiled scorer against a plain one that keeps everything, on made-up forecasts."""

from datetime import datetime, time, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from metercast.stream.backtest.meter_scores import Scorer
from metercast.stream.backtest.summary import summarise
from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import DAY, Emit, Settings

HOUR = 3600
LEVELS = np.array([0.1, 0.5, 0.8])
LONDON = ZoneInfo("Europe/London")
COLUMNS = {
    "reading": [("time", "i8"), ("value", "f8"), ("censored", "?")],
    "load": [("start", "i8"), ("step", "i8"), ("steps", "i8"), ("offset", "i8")],
    "peak": [("start", "i8"), ("end", "i8"), ("offset", "i8")],
}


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
            paths = np.sort(rng.random((4, steps), np.float32), axis=0)[[0, 1, 3, 2]]
            events.append(("load", moment, step, paths))
        if moment > start and local(moment).time() == time():
            end = midnight(local(moment) + timedelta(1))
            events.append(("peak", moment, end, np.sort(0.7 + 0.3 * rng.random(3, np.float32))))
        reading = ("reading", moment, rng.integers(64) / 64, rng.random() < faults)
        if rng.random() < 2 * faults:
            delayed.setdefault(moment + 2 * step, []).append(reading)
        elif rng.random() > faults:
            events.append(reading)
            if rng.random() < faults:
                delayed.setdefault(moment + step, []).append(("reading", moment, 2.0, False))
        events += delayed.pop(moment, [])
    return events


def replay(meters, warm_up=7 * DAY, emit=Emit.DAY, size=500):
    scorer = Scorer(Settings(emit, levels=tuple(LEVELS), zone="Europe/London"), warm_up)
    mixed = sorted((k, m, event) for m, own in enumerate(meters) for k, event in enumerate(own))
    for low in range(0, len(mixed), size):
        rows, numbers = {kind: [] for kind in COLUMNS}, []
        for order, (_, meter, (kind, a, b, c)) in enumerate(mixed[low : low + size]):
            rest = [c] if kind == "reading" else [*c.shape[1:], len(numbers)]
            rows[kind].append((order, meter, a, b, *rest))
            numbers += [] if kind == "reading" else c.ravel().tolist()
        learned, forecasts, peaks = (
            np.array(rows[kind], [("order", "i8"), ("meter", "i8"), *columns])
            for kind, columns in COLUMNS.items()
        )
        result = SimpleNamespace(learned=learned, forecasts=forecasts, peaks=peaks)
        result.names = [f"m{m}" for m in range(len(meters))]
        result.numbers = np.array(numbers, np.float32)
        scorer.on_result(result)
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
    """For load and peaks, rows of (lead, outcome, each method's quantiles, L1-median)."""
    truth, known, peaks, pending = {}, {}, {}, []
    for kind, moment, b, c in events:
        day = datetime.combine(local(moment), time())
        if kind == "reading":
            known[local(moment)] = None if c else b
            truth.setdefault(moment, None if c else b)
            slots = range(midnight(day), midnight(day + timedelta(1)), step)
            values = [truth.get(slot) for slot in slots]
            peaks[day] = None if None in values else max(values)
        elif moment >= events[0][1] + warm_up and kind == "peak":
            pending.append((kind, 0, day, c, baselines(peaks, day, day), 0))
        elif moment >= events[0][1] + warm_up:
            for lead, column in enumerate(c.T):
                target = moment + lead * step
                others = baselines(known, local(target), local(moment))
                pending.append((kind, lead, target, column[:3], others, column[3]))
    rows = {"load": [], "peak": []}
    for kind, lead, target, own, others, l1 in pending:
        outcome = (truth if kind == "load" else peaks).get(target)
        if outcome is not None and others:
            rows[kind].append((lead, outcome, np.array([own, *others], np.float32), l1))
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
    summary = scores([events], 9 * DAY, emit)
    for kind, rows in plain(events, 9 * DAY, step).items():
        lead, outcome, quantiles, l1 = map(np.array, zip(*rows, strict=True))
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
        expected = pytest.approx(abs(outcome - l1).mean(), 1e-4) if kind == "load" else None
        assert section.methods["metercast"].mae_l1_median == expected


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
        meter = replay([history("2024-01-01", days)]).meters["m0"]
        books = [*meter.load.values(), *meter.peak.values()]
        return meter.waiting.nbytes + sum(array.nbytes for book in books for array in book)

    assert size(200) == size(10) < 100_000


def test_refuses_more_open_forecasts_than_memory_holds():
    events = [("reading", DAY, 1.0, False), ("load", DAY + 60, 60, np.zeros((4, 10_000)))]
    with pytest.raises(InputError, match="shorten --horizon"):
        replay([events], emit=Emit.READING)


def test_says_why_a_long_file_has_nothing_to_score():
    events = history("2024-01-01", 12, faults=0)
    censored = [(*event[:3], True) if event[0] == "reading" else event for event in events]
    with pytest.raises(InputError, match="no uncensored reading"):
        scores([censored])
