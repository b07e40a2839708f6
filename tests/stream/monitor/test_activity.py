from dataclasses import replace

from prometheus_client import CollectorRegistry

from metercast.stream.common.settings import DAY
from metercast.stream.monitor.activity import Activity
from support.results import forecast, reading, result

NOW, HOUR = 20_000 * DAY, 3600


def hear(activity, names, stamps, events=(), evicted=()):
    made = result(
        [*(reading(m, NOW + t, 1.0) for m, t in stamps.items()), *events], (0.5,), engine=id(names)
    )
    activity.update(replace(made, names=names, evicted=list(evicted)))
    return activity.census()


def test_a_meter_falls_silent_and_returns_even_when_most_are_silent():
    activity, names = Activity(), list("abcdef")
    assert hear(activity, names, dict.fromkeys(range(6), 0)) == (6, 0)
    assert hear(activity, names, {0: 6 * HOUR, 1: 6 * HOUR}) == (6, 0)
    assert hear(activity, names, {0: 7 * HOUR, 1: 7 * HOUR}) == (2, 4)
    assert hear(activity, names, {2: 7 * HOUR, 0: 0}) == (3, 3)  # and a correction of old data


def test_one_wild_clock_silences_nobody():
    assert hear(Activity(), list("abc"), {0: 0, 1: 0, 2: 900 * DAY}) == (3, 0)


def test_a_daily_meter_has_three_days():
    activity, names = Activity(), list("abc")
    hear(activity, names, {2: 0}, [forecast(2, NOW + DAY, DAY, [[1]])])
    assert hear(activity, names, {0: 3 * DAY, 1: 3 * DAY}) == (3, 0)
    assert hear(activity, names, {0: 4 * DAY, 1: 4 * DAY}) == (2, 1)


def test_a_restored_meter_that_never_speaks_is_silent_until_evicted():
    activity, names = Activity(), list("abc")
    assert hear(activity, names, {0: 0, 1: 0}) == (3, 0)
    assert hear(activity, names, {0: DAY, 1: DAY}) == (2, 1)
    names[2] = ""
    assert hear(activity, names, {0: DAY}, evicted=[2]) == (2, 0)


def test_engines_keep_their_own_clocks_until_released():
    activity, behind = Activity(), list("ab")
    hear(activity, behind, {0: 0, 1: 0})
    assert hear(activity, list("cd"), {0: 9 * DAY, 1: 9 * DAY}) == (4, 0)
    activity.release(id(behind))
    assert activity.census() == (2, 0)


def test_lateness_is_the_distance_behind_the_fleet():
    activity, names, registry = Activity(), list("abcd"), CollectorRegistry()
    registry.register(activity)
    hear(activity, names, {0: 0, 1: 0, 3: 900 * DAY})
    hear(activity, names, {0: HOUR, 2: -2 * HOUR})
    name = "metercast_reading_lateness_seconds"
    bounds = ("0.0", "3600.0", "10800.0", "+Inf")
    assert [registry.get_sample_value(f"{name}_bucket", {"le": b}) for b in bounds] == [4, 4, 5, 5]
    assert registry.get_sample_value(f"{name}_sum") == 2 * HOUR
