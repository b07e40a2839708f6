import json

import pytest

from metercast.stream.common.readings import Reason
from metercast.stream.common.settings import Emit, Settings
from metercast.stream.engine.engine import Engine
from support.engine import DAY, MONDAY, batch, load, run, series


def meter(name, first_day, days):
    return series(load(days * 48), start=MONDAY + first_day * DAY, meter=name)


def in_time(*meters):
    return sorted((row for rows in meters for row in rows), key=lambda row: row[1])


def after(rows, **settings):
    engine = Engine(Settings(Emit.DAY, evict_after=2 * DAY, **settings))
    return engine, list(engine.process(batch(rows)))


CHURN = in_time(*(meter(f"m{day}", day, 3) for day in range(30)))


@pytest.mark.parametrize("limit", [0, 4])
@pytest.mark.parametrize("emit", [Emit.DAY, Emit.LAST])
def test_batching_changes_no_eviction(emit, limit):
    settings = {"emit": emit, "evict_after": 2 * DAY, "max_meters": limit}
    whole = run(CHURN, **settings)
    assert bool(whole.rejects) == bool(limit)
    for size in (7, 64, 500):
        parts = run(CHURN, size, **settings)
        assert (parts.text, sorted(parts.reasons())) == (whole.text, sorted(whole.reasons()))


def test_slots_are_reused_and_carry_nothing_over():
    engine, results = after(CHURN)
    assert len(results[-1].names) <= 8
    assert engine.evictions == 30 - len(engine) == sum(len(r.evicted) for r in results)
    for emit in (Emit.DAY, Emit.LAST):
        evicting, keeping = (run(CHURN, emit=emit, evict_after=s).text for s in (2 * DAY, 0))
        assert sorted(evicting.splitlines()) == sorted(keeping.splitlines())


def test_a_waiting_reading_is_rejected_when_its_meter_is_evicted():
    engine, results = after(in_time([("once", MONDAY, 1.0)], meter("a", 0, 5), meter("b", 0, 5)))
    (reject,) = [reject for result in results for reject in result.rejects]
    assert (json.loads(reject.raw)["meter"], len(engine)) == ("once", 2)


def test_a_clock_in_the_future_evicts_nobody():
    rows = in_time(meter("a", 0, 2), meter("b", 0, 2)) + meter("wild", 9000, 10) + meter("a", 2, 1)
    assert after(rows)[0].evictions == 0


def test_a_meter_with_a_clock_in_the_past_stays_while_it_reports():
    rows = in_time(*(meter(name, 0, 6) for name in "abc"))
    for k, row in enumerate(meter("slow", -9000, 1)[:6]):
        rows.insert(150 * k, row)
    assert after(rows)[0].evictions == 0


def test_a_backfill_sorted_by_meter_evicts_nobody():
    rows = [row for name in "abcd" for row in meter(name, 0, 9)]
    assert after(rows + in_time(meter("c", 9, 1), meter("d", 9, 1)))[0].evictions == 0


def test_a_full_fleet_rejects_new_meters_and_serves_the_others():
    held = in_time(meter("z", 0, 1), meter("y", 0, 1))
    done = run([*held[:9], ("new", MONDAY, 0.25, True), *held[9:]], max_meters=2)
    assert (done.text, done.reasons()) == (run(held).text, [(11, Reason.FLEET_FULL)])
    message = {"meter": "new", "timestamp": "2024-01-01T00:00:00Z", "value": 0.25, "censored": True}
    assert json.loads(done.rejects[0].raw) == message


def test_a_full_fleet_of_silent_meters_makes_room():
    rows = in_time(meter("a", 0, 1), meter("b", 0, 1), meter("c", 1, 6), meter("d", 1, 6))
    assert sorted(after(rows, max_meters=2)[1][-1].names) == ["c", "d"]


def test_a_partition_that_falls_behind_in_a_backlog_keeps_its_meters():
    quick = in_time(*(meter(f"quick{m}", 0, 24) for m in range(2)))
    slow = in_time(*(meter(f"slow{m}", 0, 6) for m in range(8)))
    turns = [part[at : at + 96] for at in range(0, len(quick), 96) for part in (quick, slow)]
    engine, _ = after([row for turn in turns for row in turn])
    assert engine.evictions == 0


@pytest.mark.parametrize("is_lasting", [False, True])
def test_a_few_uploads_with_a_wrong_clock_evict_nobody(is_lasting):
    rows = [
        row
        for day in range(16)
        for number in range(20 if day < 5 or not is_lasting else 10)
        for row in meter(
            f"m{number}", day + 365 * (day >= 5 and (is_lasting or number in (6, 7))), 1
        )
    ]
    engine = Engine(Settings(Emit.LAST, evict_after=180 * DAY))
    list(engine.process(batch(rows)))
    assert engine.evictions == 10 * is_lasting
