import random
import re

import pytest

from metercast.stream.inputs.normalise.description import describe
from metercast.stream.inputs.normalise.normaliser import Normaliser
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.samples import Channel
from support.normalise import HOUR, hourly, mean, samples


def test_plain_energy_is_not_touched():
    batch = samples(hourly(1, 2), (Channel(),))
    assert Normaliser(ReadOptions()).take(batch) is batch.rows


def test_end_stamps_move_by_one_interval_even_after_a_gap():
    found, _ = mean([(900, 1), (2700, 2), (3600, 3), (4500, 4)], "energy", "end")
    assert found == [(0, 1), (1800, 2), (2700, 3), (3600, 4)]


def test_power_follows_a_change_of_interval():
    times = [*range(0, 7200, 1800), *range(7200, 14400, 900)]
    found = dict(mean([(t, 4) for t in times[1:]], "power", "end")[0])
    assert found == {t: 2 if t < 7200 else 1 for t in times[:-1]}


def test_a_correction_of_power_goes_on_to_the_engine():
    assert mean([*hourly(1, 2, 3, 4), (HOUR, 9)], "power")[0][-1] == (HOUR, 9)


def test_a_lone_row_needs_the_interval():
    assert "--interval" in mean([(0, 2)], "power")[1][0].detail
    assert mean([(0, 2)], "power", interval=1800) == ([(0, 1)], [])


def test_a_partly_covered_interval_is_left_out():
    rows = [(t, 1) for t in range(0, 3 * HOUR, 900) if t != 4500]
    found, rejects = mean(rows, "energy", interval=HOUR)
    assert found == hourly(4, None, 4)
    assert [reject.place for reject in rejects] == [4, 5, 6]


def test_hours_are_local_hours():
    rows = [(t, 2) for t in range(1800, 9000, 10)]
    assert mean(rows, "power", interval=HOUR, zone="Asia/Kolkata") == ([(1800, 2), (5400, 2)], [])


def test_tariffs_take_turns_and_export_is_subtracted():
    rows = [(0, 3, 0), (0, 1, 2), (HOUR, 4, 1), (2 * HOUR, 1, 1), (2 * HOUR, 5, 2)]
    found, (reject,) = mean([*rows, (3 * HOUR, 5, 2)], "energy", signs=(1, 1, -1))
    assert found == hourly(2, 4, -4)
    assert "no import" in reject.detail


def test_a_hole_in_a_regular_export_is_a_gap():
    rows = [(k * HOUR, 3 - c, c) for k in range(30) for c in (0, 1) if (k, c) != (27, 1)]
    assert mean(rows, "energy", signs=(1, -1))[0] == hourly(*[1] * 27, None, 1, 1)


@pytest.mark.parametrize("seed", range(20))
def test_a_registers_energy_is_given_or_named(seed):
    chance, total, rows = random.Random(seed), 500.0, []
    step = chance.choice([10, 300, 900, HOUR])
    for k in range(361):
        total += chance.choice([0, chance.randrange(900) / 1000])
        fault = chance.random() if 4 < k < 355 else 1
        if fault > 0.05:
            rows.append((k * step + chance.randint(-1, 1) * (step // 30), total * (fault > 0.1)))
    found, rejects = mean(rows)
    named = [float(kwh) for each in rejects for kwh in re.findall(r"(\S+) kWh", each.detail)]
    assert sum(value for _, value in found) + sum(named) == pytest.approx(total - rows[0][1])
    assert all(value >= 0 for _, value in found)


@pytest.mark.parametrize("seed", range(10))
def test_quick_samples_keep_their_energy(seed):
    chance = random.Random(seed)
    step = chance.choice([5, 10, 30, 60, 300])
    rows = [(t, chance.uniform(-1, 3)) for t in range(0, HOUR, step)]
    for values, scale in (("energy", 1), ("power", step / HOUR)):
        found, rejects = mean(rows, values, interval=1800)
        assert sum(v for _, v in found) == pytest.approx(scale * sum(v for _, v in rows))
        assert not rejects


@pytest.mark.parametrize("seed", range(60))
def test_batching_and_restoring_change_nothing(seed):
    chance, rows, time, total = random.Random(seed), [], 0, 0.0
    step, signs = chance.choice([7, 60, 900, 86400]), chance.choice([(1,), (1, -1)])
    for _ in range(150):
        time += step * chance.choice([1] * 12 + [0, -2, 3, 40]) + chance.choice(
            [0] * 9 + [step // 2]
        )
        total = chance.choice([total + chance.random()] * 20 + [0.0, 1e9])
        rows += [(time, total, c) for c in range(len(signs)) if chance.random() > 0.05]
    options = {
        "values": chance.choice(["energy", "power", "register"]),
        "stamps": chance.choice(["start", "end"]),
        "interval": chance.choice([0, HOUR]),
        "detected": chance.choice(["", "last_changed"]),
        "signs": signs,
    }
    whole = mean(rows, **options)
    assert any(whole)
    assert mean(rows, size=chance.randint(1, 9), **options) == whole


def test_export_that_is_listed_by_day_only_is_not_missed_at_night():
    days = [(k * HOUR, 3 - c, c) for k in range(60) for c in (0, 1) if k % 24 < 12]
    found, rejects = mean([*days, (60 * HOUR, 3, 0)], "energy", signs=(1, -1))
    assert (found[-1], rejects) == ((60 * HOUR, 3), [])


def test_quick_energy_on_a_pipe_names_the_flag_that_sums_it():
    batch = samples([(0, 1), (10, 1), (20, 1)], (Channel(),))
    assert "--values energy" in describe(batch, ReadOptions(), surveyed=False)
    assert "interval 15m, rows 10s apart" in describe(batch, ReadOptions(), surveyed=True)


def test_no_import_is_lost_when_the_export_ends():
    rows = [(k * HOUR, 3 - c, c) for k in range(60) for c in (0, 1) if c == 0 or k < 30]
    assert mean(rows, "energy", signs=(1, -1))[0] == hourly(*[1] * 30, *[3] * 30)
