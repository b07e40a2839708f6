"""Losses, repeats, disorder, wrong stamps and restarts, against the run of the clean readings."""

import json

import numpy as np
import pytest

from benchmarks import accidents
from metercast.stream.common.model_options import ModelName
from metercast.stream.common.settings import Daily, Emit, Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.outputs.json_records import encode
from support.engine import DAY, HOUR, MONDAY, at, batch, load, restarted, run, series

ROWS = series(load(30 * 48))
DAILY = {"emit": Emit.DAY, "daily": tuple(Daily)}


def befallen(rows, accident, seed=0, day_starts=0):
    _, times, values = zip(*rows, strict=True)
    table = accidents.rows_of(np.array(times), values, (np.array(times) - day_starts) // DAY)
    arrived = accident(table, np.random.default_rng(seed))
    return [("m", time, value) for time, value, _ in arrived.tolist()]


def shifted(rows, start, stop, seconds):
    return [*rows[:start], *((m, t + seconds, v) for m, t, v in rows[start:stop]), *rows[stop:]]


def from_day(outcome, day):
    """The last record of each kind and start, from that day of the series on."""
    records = map(json.loads, outcome.text.splitlines())
    last = {(each["kind"], at(each["start"])): each for each in records}
    return {key: each for key, each in last.items() if day <= (key[1] - MONDAY) / DAY <= 30}


def distance(outcome, clean, day):
    """The largest mean difference of a day's medians, as a share of the load."""
    got, wanted = from_day(outcome, day), from_day(clean, day)
    assert got.keys() == wanted.keys()
    pairs = [(got[key], wanted[key]) for key in wanted if key[0] == "load"]
    assert {(a["step"], a["warming_up"]) for a, _ in pairs} == {(1800, False)}
    return max(
        np.abs(np.subtract(a["quantiles"]["0.5"], b["quantiles"]["0.5"])).mean() for a, b in pairs
    )


def starts_by_upload(uploads, **settings):
    """For each upload, the days of the series on which the forecasts that it sets off start."""
    engine = Engine(Settings(emit=Emit.DAY, **settings))
    return [
        [(start - MONDAY) / DAY for each in made for start in each.forecasts["start"].tolist()]
        for made in (list(engine.process(batch(upload))) for upload in uploads)
    ]


@pytest.mark.parametrize("seed", range(24))
def test_later_forecasts_are_those_of_the_clean_run(seed):
    chance, rows = np.random.default_rng(seed), series(load(30 * 48, seed=seed))
    orders = [accidents.newest_first, accidents.shuffled, accidents.some_days_shuffled]
    ahead = accidents.stamped_ahead(int(chance.choice([-400, 1, 3, 10, 40, 365])))
    possible = [accidents.lost, accidents.every_other_lost, chance.choice(orders)]
    possible += [ahead, accidents.repeated]
    accident = accidents.together(*(each for each in possible if chance.random() < 0.7))
    arrived = befallen(rows[: 24 * 48], accident, seed) + rows[24 * 48 :]
    settings = {"emit": Emit.DAY, "interval": 1800 * (seed % 2)}
    outcome = run(arrived, int(chance.integers(20, 300)), restarts=True, **settings)
    assert outcome == run(arrived, **settings)
    assert outcome.learned + len(outcome.rejects) == len(arrived)
    assert outcome.learned > 0.93 * len(rows)
    assert distance(outcome, run(rows, **settings), 27) < 0.05


@pytest.mark.parametrize("accident", [accidents.newest_first, accidents.shuffled])
@pytest.mark.parametrize(
    "settings",
    [{}, {"interval": 1800}, {"model": ModelName.KERNEL}, {"zone": "Australia/Melbourne"}],
)
def test_uploads_in_any_order_give_the_same_records(accident, settings):
    outcome = run(befallen(ROWS, accident), **DAILY, **settings)
    assert (outcome.rejects, outcome.events, outcome.learned) == ([], [], len(ROWS))
    assert len(set(outcome.starts())) == len(outcome.starts())
    assert from_day(outcome, 2) == from_day(run(ROWS, **DAILY, **settings), 2)


@pytest.mark.parametrize("first", ["2024-03-25T00:00Z", "2024-10-20T23:00Z"])
def test_a_reversed_day_on_which_the_clocks_change_is_learned_whole(first):
    rows, zone = series(load(12 * 48), start=at(first)), {"zone": "Europe/London"}
    midnights = run(rows, **DAILY, **zone).starts()
    arrived = sorted(rows, key=lambda row: (np.searchsorted(midnights, row[1], "right"), -row[1]))
    assert run(arrived, **DAILY, **zone) == run(rows, **DAILY, **zone)


@pytest.mark.parametrize(
    "order",
    [lambda day: day[::-1], lambda day: day[24:] + day[:24], lambda day: day[::2] + day[1::2]],
)
def test_a_meter_that_turns_to_uploads_out_of_order_loses_only_the_first(order):
    days = [ROWS[first : first + 48] for first in range(0, len(ROWS), 48)]
    uploads = days[:10] + [order(day) for day in days[10:]]
    assert starts_by_upload(uploads) == [[day] for day in range(1, 31)]
    outcome = run([row for upload in uploads for row in upload], emit=Emit.DAY)
    assert distance(outcome, run(ROWS, emit=Emit.DAY), 20) < 0.02


def test_uploads_of_three_days_newest_first_are_learned_whole():
    arrived = sorted(ROWS, key=lambda row: ((row[1] - MONDAY) // (3 * DAY), -row[1]))
    outcome = run(arrived, emit=Emit.DAY)
    assert outcome.rejects == []
    assert distance(outcome, run(ROWS, emit=Emit.DAY), 20) < 0.03


@pytest.mark.parametrize("seed", [None, 0, 1])
@pytest.mark.parametrize("days", [2, 3, 7])
@pytest.mark.parametrize("period", [1, 48])
def test_uploads_of_several_days_are_soon_learned_in_time_order(period, days, seed):
    size, engine = days * period, Engine(Settings(emit=Emit.DAY))
    rows, chance = series(load(12 * size), DAY // period), np.random.default_rng(seed)
    for first in range(0, len(rows), size):
        is_reversed = seed is None or first < 5 * size
        order = range(size - 1, -1, -1) if is_reversed else chance.permutation(size)
        results = list(engine.process(batch([rows[first + k] for k in order])))
        learned = [time for result in results for time in result.learned["time"].tolist()]
        assert first < 5 * size or learned == [time for _, time, _ in rows[first : first + size]]


@pytest.mark.parametrize("days", [2, 3, 7])
@pytest.mark.parametrize("in_order", [0, 7])
def test_a_meter_whose_uploads_of_several_days_are_shuffled_soon_loses_nothing(days, in_order):
    rows, chance = series(load((in_order + 6 * days) * 48)), np.random.default_rng(0)
    engine, size = Engine(Settings(emit=Emit.DAY)), days * 48
    list(engine.process(batch(rows[: in_order * 48 + 1])))
    for number, first in enumerate(range(in_order * 48, len(rows), size)):
        results = engine.process(batch([rows[first + k] for k in chance.permutation(size)]))
        learned = [time for result in results for time in result.learned["time"].tolist()]
        assert number < 3 or learned == [time for _, time, _ in rows[first : first + size]]


@pytest.mark.parametrize("lacking", [(7, 30), (47,), (0,), range(36, 48)])
def test_a_day_that_is_as_complete_as_usual_is_forecast_from_at_once(lacking):
    uploads = [
        [ROWS[48 * day + slot] for slot in range(47, -1, -1) if slot not in lacking]
        for day in range(14)
    ]
    assert starts_by_upload(uploads)[7:] == [[day] for day in range(8, 15)]


def test_a_day_that_is_less_complete_than_usual_waits_for_the_next_upload_or_the_deadline():
    uploads = [ROWS[first : first + 48][::-1] for first in range(0, 12 * 48, 48)]
    del uploads[10][20:24]
    assert starts_by_upload(uploads)[9:] == [[10], [], [11, 12]]

    engine = Engine(Settings(emit=Emit.DAY, deadline=HOUR))
    list(engine.process(batch([row for upload in uploads[:11] for row in upload])))
    assert not list(engine.tick(MONDAY + 11 * DAY + HOUR - 1))
    on_time = b"".join(encode(each).text for each in restarted(engine).tick(MONDAY + 12 * DAY))
    in_order = run(sorted(row for upload in uploads[:11] for row in upload), emit=Emit.DAY)
    assert on_time
    assert in_order.text.endswith(on_time)


def test_a_meter_that_is_in_order_again_waits_little_at_a_gap():
    rows = befallen(ROWS[:96], accidents.newest_first) + ROWS[96:200]
    made = starts_by_upload([rows, *([row] for row in ROWS[240:245])])
    assert made[1:] == [[], [], [], [], [5]]


def test_a_gap_that_is_filled_a_day_later_teaches_no_patience():
    rows = ROWS[:100] + ROWS[140:190] + ROWS[100:140] + ROWS[190:200]
    assert starts_by_upload([rows, ROWS[241:242]])[1] == [5]


@pytest.mark.parametrize("model", list(ModelName))
@pytest.mark.parametrize(
    ("days", "count", "is_believed"),
    [
        (365, 2, False),
        (365, 47, False),
        (365, 200, True),
        (10, 2, True),
        (10, 150, True),
        (2, 20, True),
    ],
)
def test_the_model_comes_back_whole_after_a_wrong_clock(days, count, is_believed, model):
    outcome = run(shifted(ROWS, 500, 500 + count, days * DAY), **DAILY, model=model)
    assert outcome.reasons() == [(502 + k, "bad_timestamp") for k in range(count)]
    assert [e for e in outcome.events if e != "rejecting"][: 2 * is_believed] == [
        *["clock_leapt", "leap_undone"] * is_believed
    ]
    without = run(ROWS[:500] + ROWS[500 + count :], **DAILY, model=model)
    assert from_day(outcome, 11) == from_day(without, 11)
    assert is_believed or outcome.text == without.text


@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize("zeros", [0, 10])
@pytest.mark.parametrize("days", [1, 2])
def test_days_with_a_wrong_date_may_be_sent_again(days, zeros, is_reversed):
    rows = [(m, t, v * (k % 48 >= zeros)) for k, (m, t, v) in enumerate(ROWS)]
    wrong = [(m, t + 31 * DAY, v) for m, t, v in rows[480 : 480 + 48 * days]]
    wrong = befallen(wrong, accidents.newest_first) if is_reversed else wrong
    outcome = run(rows[:480] + wrong + rows[480:], emit=Emit.DAY)
    assert outcome.events[:2] == ["clock_leapt", "leap_undone"]
    assert outcome.learned == len(rows)
    assert from_day(outcome, 11) == from_day(run(rows, emit=Emit.DAY), 11)


def test_a_backlog_that_comes_newest_day_first_loses_nothing():
    days = [ROWS[48 * day + 4 : 48 * day + 48] for day in range(19, 9, -1)]
    outcome = run(ROWS[:480] + [row for day in days for row in day] + ROWS[960:], emit=Emit.DAY)
    assert (outcome.rejects, outcome.learned) == ([], len(ROWS) - 40)


@pytest.mark.parametrize("count", [2, 11])
@pytest.mark.parametrize("days", [20, 365])
def test_wrong_first_stamps_are_taken_back(days, count):
    outcome = run(shifted(ROWS, 0, count, days * DAY), **DAILY)
    assert (len(outcome.rejects), outcome.events) == (count, ["leap_undone"])
    assert from_day(outcome, 0) == from_day(run(ROWS[count:], **DAILY), 0)


@pytest.mark.parametrize("live", [3, 60])
def test_a_silence_that_is_filled_after_the_meter_has_gone_on_loses_nothing(live):
    rows = ROWS[:500] + ROWS[700 : 700 + live] + ROWS[500:700] + ROWS[700 + live :]
    outcome = run(rows, emit=Emit.DAY)
    assert (outcome.rejects, outcome.learned) == ([], len(ROWS))
    assert distance(outcome, run(ROWS, emit=Emit.DAY), 25) < (0.03 if live > 48 else 1e-9)


def test_live_readings_between_those_of_a_late_upload_are_kept():
    late, live = ROWS[500:700], ROWS[700:740]
    mixed = [row for k in range(40) for row in (live[k], *late[5 * k : 5 * k + 5])]
    outcome = run(ROWS[:500] + mixed + ROWS[740:], emit=Emit.DAY)
    assert outcome.reasons() == [(502, "bad_timestamp")]
    assert outcome.text == run(ROWS[:700] + ROWS[701:], emit=Emit.DAY).text


@pytest.mark.parametrize("days", [1, 7])
def test_a_shuffled_first_upload_gives_the_right_interval(days):
    rows, rejects = series(load(14 * 96, 96), 900), 0
    for seed in range(40):
        order = np.random.default_rng(seed).permutation(96 * days)
        outcome = run([rows[k] for k in order] + rows[96 * days :], emit=Emit.LAST)
        assert outcome.records()[0]["step"] == 900
        assert "interval_changed" not in outcome.events
        rejects += len(outcome.rejects)
    assert rejects < 40


def test_a_day_that_is_uploaded_late_is_not_forecast_twice():
    outcome = run(ROWS[:480] + ROWS[528:576] + ROWS[480:528] + ROWS[576:], emit=Emit.DAY)
    assert outcome.starts() == run(ROWS, emit=Emit.DAY).starts()


def test_the_former_model_is_dropped_once_a_leap_has_lasted():
    engine = Engine(Settings(emit=Emit.DAY))
    list(engine.process(batch(ROWS[:500] + ROWS[600:690])))
    assert list(engine.models.formers) == [0]
    list(engine.process(batch(ROWS[690:710])))
    assert not engine.models.formers
    assert not engine.meter_index.held["time"].any()


def test_stamps_that_leap_past_the_wall_clock_are_never_believed():
    outcome = run(shifted(ROWS, 500, 1000, 60 * DAY), today=MONDAY // DAY + 30, emit=Emit.DAY)
    assert {reject.detail.split("Z ")[1] for reject in outcome.rejects} == {
        "leaps ahead of the wall clock"
    }
    assert outcome.events.count("rejecting") == 500 // 48
    assert outcome.text == run(ROWS[:500] + ROWS[1000:], emit=Emit.DAY).text


@pytest.mark.parametrize(
    ("wrong", "days", "today"), [(500, 60, MONDAY // DAY + 30), (30, 365, 0)], ids=["live", "young"]
)
def test_a_meter_that_began_with_a_wrong_clock_starts_afresh_and_says_so(wrong, days, today):
    outcome = run(shifted(ROWS, 0, wrong, days * DAY), today=today, emit=Emit.DAY)
    assert outcome.events[-1] == "reset"
    assert {reject.reason for reject in outcome.rejects} == {"late"}
    fresh = run(ROWS[wrong + len(outcome.rejects) :], emit=Emit.DAY)
    assert len(outcome.rejects) <= 48
    assert outcome.text.endswith(fresh.text)
    assert fresh.records()[0]["warming_up"]


def test_old_readings_never_reset_a_model_that_has_warmed_up():
    old = series(load(20 * 48), start=MONDAY - 400 * DAY)
    outcome = run(ROWS[:500] + old + ROWS[500:], emit=Emit.DAY)
    assert outcome.events == ["rejecting"] * 20
    assert outcome.text == run(ROWS, emit=Emit.DAY).text


@pytest.mark.parametrize(("model", "days"), [(ModelName.BLEND, 100), (ModelName.KERNEL, 371)])
def test_corrections_are_taken_for_as_long_as_the_history_holds_the_day(model, days):
    rows, engine = series(load(400 * 4 + 1, 4), 6 * HOUR), Engine(Settings(model=model))
    list(engine.learn(batch(rows)))
    corrections = [("m", MONDAY + (400 - age) * DAY, 7.0) for age in (14, days - 1, days)]
    (result,) = engine.process(batch(corrections))
    assert [(reject.place, reject.reason) for reject in result.rejects] == [(4, "late")]
    assert engine.models.history(0).values[0, [14, days - 1]].tolist() == [7.0, 7.0]
