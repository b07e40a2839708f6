"""A worker without room for more models waits, and its output stays the same."""

import pytest

from metercast.stream.job import machine
from metercast.stream.job.assembly import run_job
from metercast.stream.job.control import Control, Progress
from metercast.stream.job.job_options import RunOptions

pytestmark = pytest.mark.kafka
MODEL = 80_000  # bytes, a little more than a half-hourly meter takes


def test_a_full_worker_pauses_at_a_new_meter_until_another_joins(group, client, caplog):
    group.create(2, client=client)
    group.meters = ["m0", "m1", "m2", "m3"]
    group.feed(0, 10)
    first = group.start(memory=int(3.5 * MODEL))
    group.until(lambda: first.learned == 40)
    group.send([group.reading("m4", step) for step in range(10)])
    group.until(lambda: "[0] is paused" in caplog.text)
    group.feed(10, 20)
    group.until(lambda: first.learned == 60 and first.stalled > 2)
    assert "m4" not in group.output()
    second = group.start(memory=int(3.5 * MODEL))
    group.until(lambda: first.learned + second.learned == 90)
    assert group.output() == group.file_run()


def test_a_partition_that_does_not_fit_is_not_taken_over(group, client, caplog):
    group.create(3, client=client)
    group.feed(0, 10)
    group.run()
    group.feed(10, 20)
    first = group.start(memory=7 * MODEL)
    group.until(lambda: first.learned == 60 and first.stalled > 2)
    assert first.partitions == 2
    assert caplog.text.count("[2] is not taken over") == 1
    second = group.start(memory=7 * MODEL)
    group.until(lambda: first.learned + second.learned == 90)
    assert group.output() == group.file_run()


@pytest.mark.parametrize(("limit", "meters"), [(None, 9), (2, 6)])
def test_only_a_limit_that_is_given_rejects_meters(group, monkeypatch, limit, meters):
    given = []
    monkeypatch.setattr(machine, "default_max_meters", lambda: 1)
    monkeypatch.setattr(machine, "model_memory", lambda: given.append(10 * MODEL) or given[0])
    group.create(3)
    group.feed(0, 10)
    keywords = {"out": str(group.out), "group": group.name, "stop_at_end": True}
    run_job(RunOptions.of([str(group.source)], max_meters=limit, **keywords), Control(), Progress())
    assert len(group.output()) == meters
    assert bool(given) == (limit is None)
