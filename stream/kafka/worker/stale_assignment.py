"""Has the group share out the input anew if its assignment is older than the input's partitions.

A worker that returns with its `--worker-id` within the session timeout gets its old partitions back
without a rebalance. Partitions that were added meanwhile would then belong to nobody.
"""

import logging
import math
import time

from metercast.stream.kafka.clients.failures import Permanent
from metercast.stream.kafka.clients.interface import Admin, GroupMember, Partition

LOOK_SECONDS = 2.0

log = logging.getLogger(__name__)


class StaleAssignmentCheck:
    def __init__(
        self, admin: Admin, member: GroupMember, group: str, inputs: list[Partition]
    ) -> None:
        self._admin, self._member, self._group, self._inputs = admin, member, group, set(inputs)
        self._next_look, self._was_stale = 0.0, False

    def look(self, owned: frozenset[Partition]) -> None:
        """Call this while the group is settled. It does nothing once all has been found right."""
        if time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + LOOK_SECONDS
        try:
            assigned = owned if owned == self._inputs else self._admin.assigned(self._group)
        except Permanent:  # the cluster will not say, and a rebalance does no harm
            self._member.rejoin()
            assigned = frozenset(self._inputs)
        if assigned == self._inputs:
            self._next_look = math.inf
        elif assigned is not None and self._was_stale:
            log.warning(
                "group %s has shared out %d partition(s), but its input has %d: rebalancing",
                *(self._group, len(assigned), len(self._inputs)),
            )
            self._member.rejoin()
            self._was_stale = False
        else:  # a partition that is moving has no owner for a moment
            self._was_stale = assigned is not None
