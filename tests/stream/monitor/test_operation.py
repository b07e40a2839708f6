import threading

from prometheus_client import CollectorRegistry

from metercast.stream.common.settings import Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.monitor.prometheus import Metrics
from metercast.stream.monitor.web import Readiness, create_app
from metercast.stream.scoring.live_scores import LiveScores
from metercast.stream.scoring.measures import COUNT, MODEL, below
from support.engine import batch, load, series


def test_state_and_broker_gauges_appear_once_they_mean_something():
    registry = CollectorRegistry()
    metrics = Metrics(registry, Settings())

    def read(*names):
        return [registry.get_sample_value(f"metercast_{name}") for name in names]

    assert read("checkpoint_age_seconds", "restore_seconds", "broker_up") == [None] * 3
    metrics.on_restore(1.5)
    metrics.on_broker(False)
    metrics.on_lag(7)
    assert read("restore_seconds", "broker_up", "consumer_lag") == [1.5, 0, 7]
    assert read("checkpoint_age_seconds") != [None]


def test_an_outage_is_not_ready():
    readiness = Readiness(threading.Event())
    client = create_app(CollectorRegistry(), readiness).test_client()
    readiness.on_idle()
    for up, status in ((False, 503), (True, 200)):
        readiness.on_broker(up)
        assert client.get("/readyz").status_code == status


def test_engines_that_share_slot_numbers_are_scored_apart():
    settings = Settings()
    together, alone = LiveScores(settings), [LiveScores(settings), LiveScores(settings)]
    engines = [Engine(settings), Engine(settings)]
    for at in range(0, 200, 20):
        for index, engine in enumerate(engines):
            for result in engine.process(batch(series(load(200) * (1 + index))[at : at + 20])):
                together.update(result)
                alone[index].update(result)
    together.release(engines[0].id)
    assert together.sums.scored[:, MODEL, COUNT].sum() > 0
    assert (below(together.sums.scored) == sum(below(each.sums.scored) for each in alone)).all()
