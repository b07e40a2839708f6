"""What the shape of a series says where its title does not."""

import random
from dataclasses import replace

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.normalise.ordering import read_in_order
from metercast.stream.inputs.parsing.read_options import ReadOptions, Values
from metercast.stream.inputs.parsing.samples import Channel
from support.normalise import HOUR, START, hourly, samples


def read(rows, values=Values.ENERGY, guessed=True, zone="UTC"):
    batch = replace(samples(rows, (Channel(values=values),)), kind_guessed=guessed)
    batches = read_in_order([(True, iter([batch]))], ReadOptions(zone), print, lambda: None)
    return {t - START: v for b in batches for t, v in zip(b.time, b.value, strict=True)}


def day_totals(energies, closing):
    """Hourly totals of the day so far. With `closing`, midnight shows the day before."""
    first = [(k - closing) // 24 * 24 for k in range(len(energies) + 1)]
    return hourly(*(round(sum(energies[max(f, 0) : k]), 3) for k, f in enumerate(first)))


@pytest.mark.parametrize("seed", range(12))
def test_a_total_for_the_day_so_far_is_a_register(seed):
    rng = random.Random(seed)
    closing, solar = seed % 2, seed % 3 == 0
    energies = [rng.randrange(1, 900) / 1000 * (not solar or 6 < k % 24 < 19) for k in range(90)]
    rows = day_totals(energies, closing)
    found = read(rows[:: rng.choice([1, -1])], rng.choice([Values.ENERGY, Values.REGISTER]))
    known = {k * HOUR: kwh for k, kwh in enumerate(energies) if closing or k % 24 != 23}
    assert found == pytest.approx(known)


def test_midnight_in_another_zone_shows_as_a_drop_at_one_time_of_day():
    found = read(day_totals([0.5] * 80, False), zone="America/Chicago")
    assert (set(found.values()), len(found)) == ({0.5}, 77)


def test_stated_energy_is_left_alone():
    rows = day_totals([0.5] * 60, False)
    assert read(rows, guessed=False) == dict(rows)


@pytest.mark.parametrize("seed", range(10))
def test_ordinary_energy_is_left_alone(seed):
    rng = random.Random(seed)
    rows = hourly(*(rng.random() + k % 24 / 8 for k in range(rng.choice([30, 300]))))
    assert read(rows) == dict(rows)


@pytest.mark.parametrize(
    "values",
    [[2 + k % 24 / 8 for k in range(60)], [*[None] * 18, 0.2, 0.3, 0.5, 0.8, 1.0, 1.4, 0.2]],
    ids=["not from zero", "one evening"],
)
def test_a_climb_that_could_be_load_is_a_question(values):
    with pytest.raises(InputError, match=r"--values register .* --values energy"):
        read(hourly(*values))


def test_two_values_at_every_stamp_are_a_question():
    rows = [(k * HOUR, value) for k in range(4) for value in (0.5, 0.1 * k)]
    with pytest.raises(InputError, match=r"0.5 and 0 at 2024-05-01T00:00:00Z.*--label-column"):
        read(rows)
