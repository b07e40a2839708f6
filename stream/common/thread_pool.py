"""Threads that share compiled work, which runs without the GIL."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache


@cache
def _pool(helpers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(helpers, "metercast-engine")


def share_count(threads: int) -> int:
    """The number of parts to cut work into. With several each, a slow thread delays no other."""
    return 1 if threads == 1 else 6 * threads


def share_out(task: Callable[[int, int], None], threads: int) -> None:
    """Call task(share, thread) once for every share. The calling thread is thread 0."""
    left = deque(range(share_count(threads)))

    def work(thread: int) -> None:
        while True:
            try:
                share = left.popleft()
            except IndexError:
                return
            task(share, thread)

    others = [_pool(threads - 1).submit(work, thread) for thread in range(1, threads)]
    try:
        work(0)
    finally:
        wait(others)  # they write to the caller's memory
    for other in others:
        other.result()
