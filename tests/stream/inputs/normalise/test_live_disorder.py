"""Power, totals and end stamps on a pipe or a topic, where nothing is sorted beforehand."""

import numpy as np
import pytest

from support.normalise import mean

DAY, STEP = 86_400, 1800
POWER = np.round(np.random.default_rng(0).lognormal(0, 0.5, 8 * 48), 3)
KINDS = [
    {"values": "register"},
    {"values": "power"},
    {"values": "energy", "stamps": "end"},
]


def rows_for(kind):
    values = POWER.cumsum() if kind["values"] == "register" else POWER
    return [(k * STEP, value) for k, value in enumerate(values.tolist())]


def uploaded(rows, order, first_day=0):
    days = [rows[first : first + 48] for first in range(0, len(rows), 48)]
    return [row for k, day in enumerate(days) for row in (order(day) if k >= first_day else day)]


def shuffled(seed):
    chance = np.random.default_rng(seed)
    return lambda day: [day[k] for k in chance.permutation(len(day))]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [None, *range(6)])
def test_uploads_in_any_order_give_the_readings_of_rows_in_order(kind, seed):
    rows, order = rows_for(kind), reversed if seed is None else shuffled(seed)
    arrived = uploaded(rows, order)
    assert mean(arrived, **kind) == mean(arrived, size=31, **kind) == mean(rows, **kind)


@pytest.mark.parametrize("order", [reversed, shuffled(0)])
def test_a_register_that_turns_to_uploads_out_of_order_loses_only_the_first(order):
    rows = rows_for(KINDS[0])
    found, _ = mean(uploaded(rows, order, 3))
    assert found[1 - 4 * 48 :] == mean(rows)[0][1 - 4 * 48 :]


def test_a_lost_row_holds_an_upload_back_only_until_the_next():
    rows = [row for k, row in enumerate(rows_for(KINDS[1])) if k not in (100, 143, 200)]
    arrived = sorted(rows, key=lambda row: (row[0] // DAY, -row[0]))
    assert mean(arrived, "power") == mean(rows, "power")


@pytest.mark.parametrize("kind", [KINDS[0], {"values": "power", "interval": 3600}])
@pytest.mark.parametrize("days", [1, 10, 365])
@pytest.mark.parametrize("wrong", [range(100, 104), range(4), [*range(40, 88), *range(96, 104)]])
def test_rows_go_on_after_a_wrong_clock(kind, days, wrong):
    rows = rows_for(kind)
    arrived = [(t + days * DAY * (k in wrong), value) for k, (t, value) in enumerate(rows)]
    found, clean = dict(mean(arrived, **kind)[0]), dict(mean(rows, **kind)[0])
    assert all(found.get(time) == clean[time] for time in clean if time >= 110 * STEP)


def test_a_register_that_uploads_two_days_newest_first_loses_few_rows():
    rows = rows_for(KINDS[0])
    found, _ = mean(sorted(rows, key=lambda row: (row[0] // (2 * DAY), -row[0])))
    assert set(found) <= set(mean(rows)[0])
    assert len(found) > 0.9 * len(rows)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [list, reversed, shuffled(0)])
@pytest.mark.parametrize(("first", "losses"), [(127, 12), (127, 13), (120, 12), (101, 21)])
def test_losing_every_other_row_changes_no_other_reading(kind, order, first, losses):
    rows, lost = rows_for(kind), range(first, first + 2 * losses, 2)
    arrived = [row for row in uploaded(rows, order) if row[0] // STEP not in lost]
    found, clean = mean(arrived, size=7, **kind)[0], mean(rows, **kind)[0]
    assert set(found) <= set(clean)
    assert len(found) >= len(clean) - losses * (2 if kind["values"] == "register" else 1)


@pytest.mark.parametrize("hours", [12, 23, 72])
@pytest.mark.parametrize("lost", [None, 15])
def test_a_longer_spacing_that_lasts_or_ends_the_input_holds_from_its_first_row(hours, lost):
    hourly = [(2 * DAY + 3600 * k, POWER[k]) for k in range(hours + 1) if k != lost]
    rows = rows_for(KINDS[1])[:96] + hourly
    assert mean(rows, "power", size=7)[0][97:] == hourly[1:]


@pytest.mark.parametrize("step", [900, 3600])
def test_uploads_newest_first_stay_in_order_through_a_change_of_spacing(step):
    later = [(3 * DAY + step * k, POWER[k]) for k in range(3 * DAY // step)]
    rows = sorted(rows_for(KINDS[1])[:144] + later, key=lambda row: (row[0] // DAY, -row[0]))
    assert mean(rows, "power")[0][144:] == [(t, pytest.approx(v * step / 3600)) for t, v in later]


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("first", [(5, 20, 35), (0, 4, 8)])
def test_first_rows_that_are_even_by_chance_are_converted_again(kind, first):
    rows = rows_for(kind)
    others = shuffled(0)([row for k, row in enumerate(rows[:48]) if k not in first])
    arrived = [rows[k] for k in first] + others + rows[48:]
    assert mean(arrived, size=2, **kind) == mean(arrived, **kind)
    assert dict(mean(arrived, **kind)[0]) == dict(mean(rows, **kind)[0])


@pytest.mark.parametrize("days", [[1], [3], [3, 0]])
def test_an_old_day_of_totals_that_comes_again_costs_no_live_interval(days):
    rows = rows_for(KINDS[0])
    again = [row for day in days for row in rows[48 * day : 48 * day + 48]]
    arrived = rows[:240] + again + rows[240:]
    found, rejects = mean(arrived, size=7)
    assert (found, rejects) == mean(arrived)
    assert dict(found) == dict(mean(rows)[0])
    assert {reject.reason for reject in rejects} == {"late"}
