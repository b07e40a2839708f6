import numpy as np
import pytest

from metercast.stream.common.settings import DEFAULT_LEVELS, Emit
from metercast.stream.common.sites import Site
from support.engine import HOUR, MONDAY, at, run
from support.feeders import homes, rows_of, sites_of

LEVELS = np.array(DEFAULT_LEVELS)
HIDDEN = slice(18 * 24, 19 * 24)


def pinball(truth, quantiles):
    error = truth[:, None] - quantiles
    return np.maximum(LEVELS * error, (LEVELS - 1) * error).mean()


def table(records):
    return np.array([list(record["quantiles"].values()) for record in records])


@pytest.fixture(scope="module")
def twins():
    """Ten homes, of which the first and the last share their ups and downs."""
    values = homes(10, 19, HOUR)
    values[:, 0] = values[:, -1] * np.random.default_rng(1).lognormal(0, 0.03, len(values))
    return values


def gain(values, sites):
    """The estimates' loss over that of the hidden meter's own last forecast."""
    shown = values.copy()
    shown[HIDDEN, 0] = np.nan
    got = run(rows_of(shown, HOUR), sites=sites, emit=Emit.DAY)
    estimates = got.records("estimate")
    assert [at(each["start"]) for each in estimates] == [
        MONDAY + hour * HOUR for hour in range(HIDDEN.start, HIDDEN.stop)
    ]
    assert {(each["meter"], each["method"]) for each in estimates} == {("m00", "kernel")}
    assert (np.diff(table(estimates)) >= 0).all()
    own = [each for each in got.records() if each["meter"] == "m00"][-1]
    forecast = np.column_stack(list(own["quantiles"].values()))
    return pinball(values[HIDDEN, 0], table(estimates)) / pinball(values[HIDDEN, 0], forecast)


def on_a_line(places):
    return {f"m{k:02}": Site("f", 51.5, place / 1000) for k, place in enumerate(places)}


def test_without_coordinates_the_most_correlated_neighbour_is_found(twins):
    assert gain(twins, sites_of(10)) < 0.4


def test_with_coordinates_the_nearest_are_used(twins):
    assert gain(twins, on_a_line([0, *range(2, 10), 1])) < 0.4
    assert 0.8 < gain(twins, on_a_line(range(10))) < 1.2


def test_a_site_without_a_meter_follows_the_meters_around_it():
    values = homes(20, 2, HOUR) * np.repeat([1, 8], 10)
    sites = on_a_line([*range(10), *range(100, 110)])
    sites |= {"low": Site("f", 51.5, 0.0045), "high": Site("f", 51.5, 0.1045), "any": Site("f")}
    estimates = run(rows_of(values, HOUR), sites=sites, emit=Emit.DAY).records("estimate")
    assert {each["method"] for each in estimates} == {"field"}
    low, high, anywhere = (
        table([each for each in estimates if each["meter"] == name])
        for name in ("low", "high", "any")
    )
    assert len(low) == 48
    assert low[:, 3].mean() == pytest.approx(values[:, :10].mean(), rel=0.25)
    assert high[:, 3].mean() == pytest.approx(values[:, 10:].mean(), rel=0.25)
    assert (anywhere[:, 0] < low[:, 3]).all()
    assert (anywhere[:, -1] > high[:, 3]).all()


@pytest.mark.parametrize("value", [0.0, 0.7, -2.0, 1e12])
def test_constant_meters_at_one_spot_get_sound_estimates(value):
    values = np.full((120, 3), value)
    values[110:, 0] = np.nan
    sites = on_a_line([0, 0, 0, 0])
    got = run(rows_of(values, HOUR), sites=sites, emit=Emit.DAY, levels=(1e-4, 0.5, 0.9999))
    found = table(got.records("estimate"))
    assert len(found) == 130
    assert np.isfinite(found).all()
    assert found[:, 1] == pytest.approx(value, rel=0.01)
    assert value < 0 or found.min() >= 0
