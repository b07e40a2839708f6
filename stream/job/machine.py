"""How much of the machine this process may use, within its control group's limits."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MOST_DEFAULT_THREADS = 8
_BYTES_A_METER = 100_000
_SHARE_OF_MEMORY = 0.7
_WORKER_BYTES, _WORKER_SHARE = 300_000_000, 0.9  # what it needs itself, and its share of the rest


def default_threads(root: Path = Path("/")) -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    cpus = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    for group in _groups(root, "cpu"):
        quota = _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(quota) == 2:
            cpus = min(cpus, math.ceil(quota[0] / quota[1]))
    return min(cpus, MOST_DEFAULT_THREADS)


def default_max_meters(root: Path = Path("/")) -> int:
    return max(1, round(_SHARE_OF_MEMORY * _memory(root) / _BYTES_A_METER))


def model_memory(root: Path = Path("/")) -> int:
    """The bytes that a worker's models may take. They are counted, so the margin can be small."""
    memory = _memory(root)
    return round(max(_SHARE_OF_MEMORY * memory, _WORKER_SHARE * (memory - _WORKER_BYTES)))


def _memory(root: Path) -> int:
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for group in _groups(root, "memory"):
        memory = min([memory, *_numbers(group, "memory.max", "memory.limit_in_bytes")])
    return memory


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's group and those above it, in cgroup v2 and v1."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            own = Path(path.lstrip("/"))
            yield from (mount / group for group in (own, *own.parents))


def _numbers(group: Path, *files: str) -> list[int]:
    """The positive numbers in these files. `max` and -1 stand for no limit."""
    words = [word for file in files for word in _text(group / file).split()]
    return [int(word) for word in words if word.isdecimal() and int(word)]


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(errors="replace")
    return ""
