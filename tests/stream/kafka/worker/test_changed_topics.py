"""Topics that are changed, lost or made anew under a group."""

import pytest

from metercast.stream.common.errors import InputError
from support.broker import add_partitions

pytestmark = pytest.mark.kafka


def test_a_returned_worker_notices_added_partitions_without_a_new_meter(group, client):
    group.create(client=client)
    group.feed_by_key(0, 5)
    group.run(worker_id="one")
    worker = group.start(worker_id="one")
    group.until(lambda: worker.partitions)
    add_partitions(group.source, 2)
    with pytest.raises(InputError, match=r"partitions were added .* \(from 1 to 2\)"):
        worker.ended.result(20)


@pytest.mark.parametrize("names", ["a", "ab"])
def test_returned_workers_get_the_partitions_that_were_added(group, client, names, caplog):
    group.create(2, client=client)
    workers = [group.start(worker_id=name) for name in names]
    group.until(lambda: all(each.partitions == 2 // len(names) for each in workers))
    group.feed_by_key(0, 10)
    group.until(lambda: sum(each.learned for each in workers) == 90)
    for worker in workers:
        worker.stop()
    assert "rebalancing" not in caplog.text
    add_partitions(group.source, 4)
    group.feed_by_key(10, 20)
    moved = {"state_topic": f"{group.state.topic}-2", "carry_over": group.state.topic}
    for worker in [group.start(worker_id=name, stop_at_end=True, **moved) for name in names]:
        worker.ended.result(25)
    assert "shared out 2 partition(s), but its input has 4" in caplog.text
    assert group.output() == group.file_run()
