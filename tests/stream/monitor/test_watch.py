from dataclasses import replace

import numpy as np
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from metercast.stream.common.settings import Settings
from metercast.stream.monitor.prometheus import Metrics
from support.results import forecast, reading, result

LEVELS = (0.1, 0.9)
ODD = 'a"} 1\n\\ü'
PATHS = np.array([np.arange(12), 100 + np.arange(12)])


def watching(names):
    registry = CollectorRegistry()
    metrics = Metrics(registry, Settings(levels=LEVELS), watch=[ODD, "absent"])

    def give(*events, evicted=()):
        metrics.on_result(replace(result(events, LEVELS), names=names, evicted=list(evicted)))
        return {
            (sample.labels["meter"], sample.labels["lead"]): sample.value
            for family in text_string_to_metric_families(generate_latest(registry).decode())
            for sample in family.samples
            if family.name == "metercast_watched_forecast" and sample.labels["level"] == "0.9"
        }

    return metrics, give


def test_the_latest_forecast_of_watched_meters_is_exported_within_its_horizon():
    _, give = watching(["other", ODD])
    shown = give(
        forecast(1, 0, 1800, PATHS * 0), forecast(1, 1800, 1800, PATHS), forecast(0, 0, 1800, PATHS)
    )
    assert shown == {(ODD, "next"): 100, (ODD, "1h"): 101, (ODD, "6h"): 111}


def test_an_evicted_or_released_meter_is_withdrawn():
    names = [ODD]
    metrics, give = watching(names)
    assert give(forecast(0, 0, 1800, PATHS))
    names[0] = "successor"
    assert not give(forecast(0, 0, 1800, PATHS), evicted=[0])
    names[0] = ODD
    assert give(forecast(0, 0, 1800, PATHS), evicted=[0])
    metrics.on_release(0)
    assert not give(reading(0, 0, 1.0))
