"""`metercast`, but it sends itself a signal in its third transaction of forecasts, when they are
in the log and not committed yet. Usage: faulty.py SIGNAL ARGUMENT..."""

import itertools
import os
import signal
import sys

from metercast.stream.cli import main
from metercast.stream.kafka.worker.transactions import Writer

fault, commit, commits = signal.Signals[sys.argv.pop(1)], Writer.commit, itertools.count(1)


def faulty_commit(self, writers, fence):
    if self.size and next(commits) == 3:
        self.connect().flush()
        os.kill(os.getpid(), fault)
    commit(self, writers, fence)


Writer.commit = faulty_commit
main()
