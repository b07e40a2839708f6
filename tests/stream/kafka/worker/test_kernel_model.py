"""`--model kernel` keeps its state in Kafka as the default model does."""

from dataclasses import replace

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.common.model_options import ModelName
from metercast.stream.common.settings import Daily, Emit

pytestmark = pytest.mark.kafka


def test_a_second_worker_goes_on_as_a_file_run_and_the_other_model_is_refused(group):
    default, group.meters = group.settings, ["m0", "m1"]
    group.settings = replace(default, model=ModelName.KERNEL, emit=Emit.DAY, daily=tuple(Daily))
    group.create()
    for steps in ((0, 250), (250, 400)):
        group.feed(*steps)
        group.run()
    assert group.output() == group.file_run()
    group.settings = default
    with pytest.raises(InputError, match="made with --model kernel"):
        group.start(stop_at_end=True).join()
    group.workers.pop()
