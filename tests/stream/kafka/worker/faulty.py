"""`metercast`, but it sends itself a signal in its third transaction of forecasts.

Usage: faulty.py SIGNAL ARGUMENT...

SIGKILL comes when all is in the log and not committed. SIGSTOP comes before anything is written, so
that another worker can take over without waiting for the transaction.
"""

import itertools
import os
import signal
import sys

from metercast.stream.cli import main
from metercast.stream.kafka.worker.transactions import Writer

fault, send, sends = signal.Signals[sys.argv.pop(1)], Writer.send, itertools.count(1)


def faulty_send(self, owned):
    is_due = owned.uncommitted.outcomes and next(sends) == 3
    if is_due and fault is signal.SIGSTOP:
        os.kill(os.getpid(), fault)
    size = send(self, owned)
    if is_due and fault is signal.SIGKILL:
        self.connect().flush()
        os.kill(os.getpid(), fault)
    return size


Writer.send = faulty_send
main()
