import errno

import pytest

from metercast.stream.common.errors import ServiceError
from metercast.stream.common.settings import Settings
from metercast.stream.job.control import Control, Progress
from metercast.stream.job.runner import Job


def test_a_broken_pipe_in_a_worker_is_reported(monkeypatch):
    def broken(*arguments):
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")

    monkeypatch.setattr("metercast.stream.kafka.worker.supervisor.run_worker", broken)
    job = Job(Settings(), Control(), Progress())
    with pytest.raises(ServiceError, match="Kafka client broke"):
        job.work(None)
