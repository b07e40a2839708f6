import errno

import pytest

from metercast.stream.cli.progress import ProgressBar
from metercast.stream.cli.shutdown import Shutdown
from metercast.stream.common.errors import ServiceError
from metercast.stream.common.settings import Settings
from metercast.stream.job.runner import Job


def test_a_broken_pipe_in_a_worker_is_reported(monkeypatch):
    def broken(*arguments):
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")

    monkeypatch.setattr("metercast.stream.kafka.worker.supervisor.run_worker", broken)
    job = Job(Settings(), Shutdown(), ProgressBar("Forecasting", wanted=False))
    with pytest.raises(ServiceError, match="Kafka client broke"):
        job.work(None)
