import os
import shutil
import subprocess
from dataclasses import replace

import pytest
from prometheus_client import CollectorRegistry, generate_latest

from metercast.stream.common.readings import Origin, Reason, Reject
from metercast.stream.common.settings import Settings
from metercast.stream.common.sites import Site
from metercast.stream.common.weather import WEATHER_MISSING, WEATHER_OK, WEATHER_STALE
from metercast.stream.monitor.prometheus import Metrics
from support.results import alert, cleared, estimate, forecast, outlook, reading, result, status

LEVELS = (0.1, 0.9)


def measured(meters: int) -> CollectorRegistry:
    registry = CollectorRegistry()
    sites = {f"m{meter}": Site(f"f{meter}") for meter in range(meters)}
    metrics = Metrics(registry, Settings(levels=LEVELS), watch=["m0", "f0"], sites=sites)
    events, notes, feeders = [], [], []
    for meter in range(meters):
        events.append(forecast(meter, 0, 1800, [[1, 1], [3, 3]]))
        events += [reading(meter, 0, 2.0), reading(meter, 1800, 4.0)]
        name = f"f{meter}"
        ahead, overload = (
            outlook(name, 3600, chances=(0.1, 1 / (meter + 2))),
            alert("overload", name, 0),
        )
        notes += [ahead, estimate("x", name, 0), overload, cleared(overload)]
        feeders.append(status(ahead, alert("misplaced", name, 0, "x"), *[overload] * (meter == 0)))
    events.append(reading(0, 3600, 4.0, censored=True))
    metrics.on_result(
        replace(result(events, LEVELS, meters), feeder_records=notes, feeders=feeders)
    )
    metrics.on_rejects([Reject(Origin("a.csv"), 2, Reason.LATE, "")] * 2)
    metrics.on_evictions(4)
    metrics.on_batch(0.25, meters)
    return registry


@pytest.mark.parametrize(
    ("name", "labels", "value"),
    [
        ("metercast_readings_total", {}, 7),
        ("metercast_censored_readings_total", {}, 1),
        ("metercast_active_meters", {}, 3),
        ("metercast_silent_meters", {}, 0),
        ("metercast_level_ratio", {"level": "0.9"}, 0.9),
        ("metercast_forecasts_total", {"kind": "load"}, 3),
        ("metercast_rejects_total", {"reason": "late"}, 2),
        ("metercast_rejects_total", {"reason": "malformed"}, 0),
        ("metercast_meters", {}, 3),
        ("metercast_evicted_meters_total", {}, 4),
        ("metercast_batch_duration_seconds_sum", {}, 0.25),
        ("metercast_scored_readings_total", {"lead": "0-1h"}, 6),
        ("metercast_scored_readings_total", {"lead": "24h+"}, 0),
        ("metercast_covered_readings_total", {"lead": "0-1h", "level": "0.9"}, 3),
        ("metercast_pinball_loss_total", {"lead": "0-1h", "level": "0.1"}, 3 * (0.1 + 0.3)),
        ("metercast_coverage_ratio", {"lead": "0-1h", "level": "0.9"}, 0.5),
        ("metercast_coverage_ratio", {"lead": "1-6h", "level": "0.9"}, None),
        ("metercast_mean_pinball_loss", {"lead": "0-1h", "level": "0.9"}, (0.1 + 0.9) / 2),
        ("metercast_feeders", {}, 3),
        ("metercast_stale_feeders", {}, 0),
        ("metercast_feeders_at_risk", {}, 1),
        ("metercast_highest_overload_probability", {}, 0.5),
        ("metercast_misplaced_meters", {}, 3),
        ("metercast_standing_alerts", {"type": "overload"}, 1),
        ("metercast_standing_alerts", {"type": "stuck"}, 0),
        ("metercast_alerts_raised_total", {"type": "overload"}, 3),
        ("metercast_alerts_raised_total", {"type": "misplaced"}, 0),
        ("metercast_estimates_total", {"method": "kernel"}, 3),
        ("metercast_estimates_total", {"method": "field"}, 0),
        ("metercast_feeder_forecasts_total", {}, 3),
        ("metercast_watched_overload_probability", {"feeder": "f0"}, 0.5),
        ("metercast_watched_overload_probability", {"feeder": "f1"}, None),
        ("metercast_watched_headroom_watts", {"feeder": "f0"}, 6000),
    ],
)
def test_published_names_and_values(name, labels, value):
    assert measured(3).get_sample_value(name, labels) == pytest.approx(value)


@pytest.mark.parametrize(("has_weather", "expected"), [(True, [2, 1]), (False, [0, 0])])
def test_degraded_forecasts_are_counted_by_reason(has_weather, expected):
    registry = CollectorRegistry()
    made = result([forecast(0, 1800 * n, 1800, [[1], [3]]) for n in range(4)], LEVELS)
    made.forecasts["weather"] = [WEATHER_MISSING, WEATHER_OK, WEATHER_STALE, WEATHER_MISSING]
    Metrics(registry, Settings(levels=LEVELS), has_weather).on_result(made)
    name = "metercast_weather_degraded_forecasts_total"
    assert [
        registry.get_sample_value(name, {"reason": r}) for r in ("missing", "stale")
    ] == expected


def test_the_summary_has_no_figures_before_they_mean_something():
    metrics = Metrics(CollectorRegistry(), Settings(levels=LEVELS))
    metrics.on_rejects([Reject(Origin("a.csv"), 2, reason, "") for reason in Reason])
    metrics.on_meters(5)
    assert metrics.summary() == {
        "readings_total": 0,
        "forecasts_total": 0,
        "rejects_total": len(Reason),
        "consumer_lag": None,
        "meters": 5,
        "active_meters": 0,
        "silent_meters": 0,
        "coverage": None,
        "nominal": 0.8,
        "skill": None,
        "bias": None,
        "peak_coverage": None,
    }


def test_series_do_not_grow_with_the_fleet():
    small, large = (generate_latest(measured(meters)).count(b"\n") for meters in (1, 500))
    assert small == large


@pytest.mark.skipif(
    not shutil.which("promtool") and os.environ.get("CI") != "true",
    reason="needs promtool (apt install prometheus)",
)
def test_promtool_accepts_the_metrics():
    done = subprocess.run(
        ["promtool", "check", "metrics"], input=generate_latest(measured(2)), capture_output=True
    )
    assert done.returncode == 0, done.stderr
